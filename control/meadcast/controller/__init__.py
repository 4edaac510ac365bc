"""The controller: programs the P4 routers of a topology over P4Runtime, and keeps them so."""
