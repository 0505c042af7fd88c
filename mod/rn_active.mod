TITLE Active rhodopsins, each with its own random lifetime

COMMENT
Our construction. It stands between rn_absorb and a cascade whose R* decays at the one rate
`shutoff`. Each R* is fully active until it has passed `steps` steps, each with an exponential
wait, so its lifetime is a gamma variate with the mean 1/shutoff.

The cascade is handed the light that takes its own R* to the number alive, averaged over the
step. Up to 100 R*, every step of each is drawn (Gillespie's method). Beyond that they move in
binomial batches. Fixed step only. The name sorts after rn_absorb and before the cascades', so
that NEURON steps them in that order.
ENDCOMMENT

NEURON {
    SUFFIX rn_active
    THREADSAFE
    POINTER delivered, shutoff, caught
    RANDOM stream
    RANGE steps, share, wired
}

INCLUDE "rn_units.inc"
INCLUDE "rn_light.inc"

PARAMETER {
    steps = 9 (1) <1, 9>
    share = 1 (1) <0, 1> : of the outer segment that this segment is
    wired = 0 (1) <0, 1> : set this to 1 once the three POINTERs point somewhere
}

ASSIGNED {
    dt (ms)
    delivered (/s)
    shutoff   (/s)
    caught    (/s) : the background of rn_absorb, which an earlier stage may have dimmed
}

STATE {
    passed[9] : the R* that have passed this many steps
    alive     : their sum
    handed    : the cascade's R*
    waiting   : expected steps until the next one
}

INITIAL {
    LOCAL k, mean
    random_setseq(stream, 0)
    waiting = random_negexp(stream)
    alive = 0
    handed = 0
    FROM k = 0 TO 8 { passed[k] = 0 }
    if (wired) {
        light = caught
        handed = light/shutoff
        FROM k = 0 TO steps - 1 {
            mean = handed/steps
            : A step's photons come at its start, half a step early.
            if (k == 0) { mean = mean - (0.001)*light*dt/2 }
            passed[k] = binomial(share*mean, 0)
            alive = alive + passed[k]
        }
    }
}

BREAKPOINT {
    SOLVE live
}

PROCEDURE live() {
    LOCAL born, average, kept, photons
    photons = 0 (/s)
    if ((incident() > 0 || alive + handed > 0) && wired) {
        born = floor((0.001)*share*incident()*step_ratio*dt + 0.5)
        passed[0] = passed[0] + born
        alive = alive + born
        kept = (0.001)*shutoff*step_ratio*dt
        if (alive <= 100) {
            average = one_by_one(steps*kept)/share
        } else {
            average = in_batches(steps*kept)/share
        }
        kept = exp(-kept)
        photons = shutoff*(average - kept*handed)/(1 - kept)
        handed = average
    }
    if (wired) {
        delivered = photons - light
    }
}

: Both advance the R* by `expected` steps each, and return the mean number alive meanwhile.
FUNCTION one_by_one(expected) {
    LOCAL left, elapsed, average, which, k
    left = 1
    average = 0
    WHILE (waiting < expected*alive*left) {
        elapsed = waiting/(expected*alive)
        left = left - elapsed
        average = average + elapsed*alive
        which = floor(random_uniform(stream)*alive)
        k = 0
        WHILE (which >= passed[k] && k < steps - 1) {
            which = which - passed[k]
            k = k + 1
        }
        advance(k, 1)
        waiting = random_negexp(stream)
    }
    waiting = waiting - expected*alive*left
    one_by_one = average + left*alive
}

: A chance of at most 5% in a batch keeps the mean lifetime exact, and its variance within 5%.
FUNCTION in_batches(expected) {
    LOCAL batches, chance, average, batch, k, moved
    batches = ceil(expected/0.05)
    chance = expected/batches
    average = 0
    FROM batch = 1 TO batches {
        average = average + alive/batches
        k = steps - 1
        WHILE (k >= 0) {
            : CoreNEURON's translator drops a FUNCTION that is a PROCEDURE's argument.
            moved = binomial(chance*passed[k], chance)
            advance(k, moved)
            k = k - 1
        }
    }
    in_batches = average
}

PROCEDURE advance(k, count) {
    passed[k] = passed[k] - count
    if (k < steps - 1) {
        passed[k + 1] = passed[k + 1] + count
    } else {
        alive = alive - count
    }
}

: A binomial variate, given its mean and each trial's chance. A chance of 0 gives Poisson's.
FUNCTION binomial(mean, chance) {
    LOCAL count, probability, u
    count = 0
    if (mean > 30) {
        count = fabs(floor(mean + sqrt(mean*(1 - chance))*random_normal(stream) + 0.5))
    } else if (mean > 0) {
        probability = exp(-mean)
        if (chance > 0) {
            probability = (1 - chance)^(mean/chance)
        }
        u = random_uniform(stream)
        WHILE (u > probability && probability > 1e-18) {
            u = u - probability
            probability = probability*(mean - count*chance)/((count + 1)*(1 - chance))
            count = count + 1
        }
    }
    binomial = count
}
