"""MQTT: the connection, the kit's door, and a client."""
