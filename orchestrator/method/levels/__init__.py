"""A level: fitting every output to the runs so far, judging each emulator, and storing them."""
