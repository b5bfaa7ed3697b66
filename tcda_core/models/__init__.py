"""The model protocol, the embedded models and the socket for outside ones."""
