TITLE Where NEURON keeps its variables, so that NumPy can read and write many at once

NEURON { SUFFIX nothing }

VERBATIM
extern void verify_structure();
ENDVERBATIM

: Moves every variable to its place for the run, as finitialize would.
PROCEDURE rn_sort() {
    VERBATIM
    verify_structure();
    nrn_ensure_model_data_are_sorted_opaque();
    ENDVERBATIM
}

: rn_address(&variable), counted in numbers and not in bytes.
FUNCTION rn_address() {
    VERBATIM
    _lrn_address = (double) ((size_t) hoc_pgetarg(1)/sizeof(double));
    ENDVERBATIM
}
