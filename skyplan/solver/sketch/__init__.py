"""A plan annealed in a looser model, where every trial is local and so takes a microsecond."""
