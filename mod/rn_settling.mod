TITLE Marks the long fixed steps with which a host program settles its own cells

COMMENT
After each step that is longer than `longest` and ends by t = 0, `odd` and `even` rise in turn,
so that a NetCon on each reports every such step. It carries no current. Events would be simpler,
but NEURON refuses those once t has been set back.
ENDCOMMENT

NEURON {
    POINT_PROCESS RnSettling
    THREADSAFE
    RANGE longest, odd, even
}

PARAMETER {
    longest = 1e9 (ms) <0, 1e9>
}

ASSIGNED {
    dt (ms)
    odd
    even
}

INITIAL {
    odd = 0
    even = 0
}

AFTER SOLVE {
    if (t < 0 && dt > longest) {
        even = odd
        odd = 1 - odd
    } else {
        odd = 0
        even = 0
    }
}
