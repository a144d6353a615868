"""The wires that VNAs, towers and scopes share: sockets, VISA and serial ports."""
