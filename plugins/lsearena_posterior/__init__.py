"""A Markov chain on the posterior of the frequencies, for `bayes_floor` and `posterior_mean`.

The state is the frequencies ω (K,) and the amplitudes X (K, T), with one row for each tone. The
prior is the scenario's own, and is described in these words:

- A tone's *place* is the coordinate in which the prior is uniform: its frequency, or its angle of
  arrival. The range of places is divided into equal *cells*, several to a bin.
- A *pair* is two tones at a fixed distance, which move as one.
- A *group* is the entries of X that share a norm, its *radius*, and have a uniformly random
  direction. It is a whole row or a single entry, as the law of the amplitudes declares.

One *sweep* makes four kinds of move, each of which ends in a Metropolis test:

1. A *jump* draws a cell for one tone from the spectrum of what the others leave unexplained, and
   gives the tone new amplitudes there. It crosses between distant peaks.
2. A *carry* shifts two close tones together by a random distance, as tones that cancel each other
   may lie anywhere.
3. A *rescaling* proposes a new radius for a group, where radii are random.
4. A *glide* moves all of ω and X by Hamiltonian Monte Carlo. It explores the present peak.

Start reading at `chain`, which turns a case into a prior and runs the chain on a trial. The rest
is compiled by Numba. `moves` has the sweep, the carry and the rescaling, `jump` and `glide` have
the other moves, and `state` has what they share. `sphere` draws a group's direction, and `circle`
summarises states under the circular error. docs/bounds.md says why the chain gives a lower bound.
"""
