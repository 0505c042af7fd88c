TITLE Continuous dark noise

COMMENT
An Ornstein-Uhlenbeck process that modulates the photocurrent through its `flicker`, or
is a cascade's own noise; `sd` then has that variable's unit. It starts from its stationary
distribution. Fixed step only.
ENDCOMMENT

NEURON {
    SUFFIX rn_flicker
    THREADSAFE
    POINTER delivered
    RANDOM stream
    RANGE sd, tau, slow, wired
    RANGE kicks, used : so that a checkpoint keeps them
}

INCLUDE "rn_units.inc"

PARAMETER {
    sd   = 0.2  (pA) <0, 1e9> : in darkness
    tau  = 500  (ms) <0, 1e9> : correlation time
    slow = 0.99 (1)  <0, 1>   : if a step keeps more than this, its kicks are uniform
    wired = 0   (1)  <0, 1>   : set this to 1 once `delivered` points somewhere
}

ASSIGNED {
    dt        (ms)
    delivered (pA)
    prepared  (ms) : the step for which the next two hold
    kept
    renewed   (pA)
    kicks[8]       : uniform ones that have been drawn ahead
    used           : how many of those have been given
}

INITIAL {
    random_setseq(stream, 0)
    if (wired) {
        delivered = sd*random_normal(stream)
    }
    prepared = 0
    used = 8
}

BREAKPOINT {
    SOLVE wander
}

PROCEDURE wander() {
    LOCAL kick
    if (dt != prepared) {
        prepared = dt
        kept = exp(-dt/tau)
        renewed = sd*sqrt(1 - kept*kept)
    }
    if (kept > slow) {
        : So many kicks add up to a normal, and a uniform one costs a fifth as much.
        kick = uniform_kick()
    } else {
        kick = random_normal(stream)
    }
    if (wired) {
        delivered = kept*delivered + renewed*kick
    }
}

: Among many cells, fetching a stream from memory costs more than several draws from it.
FUNCTION uniform_kick() {
    LOCAL k
    if (used == 8) {
        FROM k = 0 TO 7 { kicks[k] = sqrt(12)*(random_uniform(stream) - 0.5) }
        used = 0
    }
    uniform_kick = kicks[used]
    used = used + 1
}
