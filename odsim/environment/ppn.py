"""The parameters of the post-Newtonian formalism, which both forces and light times depend on."""

from odsim.parameters import Owner, Parameter

_PPN = Owner("theory", "ppn")
GAMMA = Parameter(_PPN, "gamma", "", 1.0)
BETA = Parameter(_PPN, "beta", "", 1.0)
