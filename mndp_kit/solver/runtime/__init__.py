"""How a run is carried out: time limits, interrupts, threads, processes and compiling."""
