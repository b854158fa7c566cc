"""A Markov chain on the posterior of the frequencies, for `bayes_floor` and `posterior_mean`."""
