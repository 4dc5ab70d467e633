"""Alarms, silent beds and the loss of the broker, sent to people through Apprise."""
