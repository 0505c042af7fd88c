TITLE Mouse rod cascade of Gross, Pugh & Burns 2012, with longitudinal diffusion

COMMENT
The cascade of rn_gross in each segment of a section, with cGMP and calcium diffusing between
them and the ends sealed. Every segment is written as if it were the whole rod: its light is in
R*/s per rod, so a photon that one of N segments catches counts N times there.
ENDCOMMENT

NEURON {
    SUFFIX rn_gross_diffusing
    THREADSAFE
    RANGE d_cg, d_ca, length, segments
}

INCLUDE "rn_units.inc"
INCLUDE "rn_gross.inc"

PARAMETER {
    d_cg     = 40 (um2/s) <0, 1e9> : diffusion of cGMP
    d_ca     = 2  (um2/s) <0, 1e9> : diffusion of calcium, buffers included
    length   = 22 (um)    <0, 1e9> : of the outer segment, whatever the section's
    segments = 1  (1)     <1, 1e9> : the section's nseg
}

ASSIGNED {
    area (um2)
    diam (um)
}

: NEURON takes these steps itself, after those of `states`.
KINETIC diffusion {
    COMPARTMENT 1 (um2) {cg ca}
    LONGITUDINAL_DIFFUSION (0.001)*d_cg*stretch() {cg}
    LONGITUDINAL_DIFFUSION (0.001)*d_ca*stretch() {ca}
    ~ cg << (0)
    ~ ca << (0)
}

: The square of the section's length over `length`, times the cross-section of COMPARTMENT.
FUNCTION stretch() (um2) {
    LOCAL ratio
    ratio = segments*area/(3.141592653589793*diam*length)
    stretch = 1 (um2)*ratio*ratio
}
