"""MQTT as a transport: the client, its queues and the embedded broker."""
