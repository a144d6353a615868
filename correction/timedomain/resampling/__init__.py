"""From sweeps whose points each have their own angle to sweeps on a grid of angles."""
