# Reruns the experiments of the paper.
