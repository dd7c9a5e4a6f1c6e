_target_: pymoo.algorithms.soo.nonconvex.de.DE
pop_size: 50
variant: DE/rand/1/bin
