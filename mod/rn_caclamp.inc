: The two calcium clamps of Hamer 2000, for any cascade.
:   1: calcium stays at its steady value for the background.
:   2: calcium stays at its dark value, and the background is replaced by the one that then
:      gives the same steady cGMP. INITIAL sets `replacement` to the difference.
NEURON {
    RANGE ca_clamp
}

PARAMETER {
    ca_clamp = 0 (1) <0, 2>
}

ASSIGNED {
    replacement (/s)
    ca_held     (uM)
}

: The light that the cascade sees. Under clamp 2, that stops at darkness when the background is
: turned down. Otherwise it may be negative, which is how rn_active ends an R*.
FUNCTION replaced(given (/s)) (/s) {
    LOCAL sum
    sum = given + replacement
    replaced = sum + ca_clamp*(ca_clamp - 1)*(fabs(sum*1 (s))*1 (/s) - sum)/4
}

: For ca' = source - sink*ca. A clamp swaps both for a pull towards ca_held.
FUNCTION clamped_source(source (uM/s)) (uM/s) {
    clamped_source = (1 - clamped())*source + clamped()*1 (/s)*ca_held
}

FUNCTION clamped_sink(sink (/s)) (/s) {
    clamped_sink = (1 - clamped())*sink + clamped()*1 (/s)
}

: 1 under either clamp. A branch here would keep the compiler from vectorising the cascade.
FUNCTION clamped() {
    clamped = ca_clamp*(3 - ca_clamp)/2
}
