TITLE Where transfers deliver the voltages that fused cells hear through their junctions

COMMENT
One transfer serves every junction of a thread that hears the same cell. NEURON lets threads
have only the variables of a point process as targets.
ENDCOMMENT

NEURON {
    POINT_PROCESS RnHeard
    THREADSAFE
    RANGE heard
}

ASSIGNED { heard[64] }
