"""MQTT: the connection, the kit's bridge, and a client."""
