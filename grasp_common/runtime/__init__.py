"""What a process asks of its machine: memory, sockets, caches and turns at compiling."""
