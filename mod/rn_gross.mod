TITLE Mouse rod cascade of Gross, Pugh & Burns 2012, well stirred

COMMENT
Gross, Pugh & Burns 2012, Biophys J 102:1775 and Neuron 76:370; mouse rod at 37 C. Outward
current is positive. Dark cGMP and the channels' dark current are derived, so that darkness is
an exact steady state. The circulating current is the channels' plus the exchanger's.
ENDCOMMENT

NEURON {
    SUFFIX rn_gross
    THREADSAFE
}

INCLUDE "rn_units.inc"
INCLUDE "rn_gross.inc"
