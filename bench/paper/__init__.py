"""The experiments of Aamand, Indyk and Vakilian (arXiv:1908.05198), on csketch's own sketches."""
