"""The bedside page, the central station, and who may reach them."""
