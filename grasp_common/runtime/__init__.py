"""What a process asks of its machine: memory, sockets and turns at compiling."""
