"""Rewrites the C++ that nocmodl makes of a fused cell, so that its loops vectorise well."""

import re

from rodneuron.engine.mechanisms.nmodl import find_once, replace_exactly, unknown_form

_BLOCK = 512  # cells that go through all the loops together, and so stay in the processor's cache

MATH = """
// Each operation in an exp waits for the one before, so narrow vectors must go several abreast.
// clang is told how many. g++ takes as many cells as fill a vector with the loop's narrowest type.
#ifdef __AVX2__
#define RN_ABREAST 2
using rn_exponent = unsigned long long;
#else
#define RN_ABREAST 4
using rn_exponent = unsigned short;
#endif

// A call to the library's exp would first store every register. This is as exact.
static inline double rn_exp(double x) {
    double scale = x*1.4426950408889634 + 0x1.8p52;
    const double n = scale - 0x1.8p52;
    const double r = x - n*0x1.62e42feep-1 - n*0x1.a39ef35793c76p-33, r2 = r*r, r4 = r2*r2;
    const double low = 1./2 + r*(1./6) + r2*(1./24 + r*(1./120));
    const double middle = 1./720 + r*(1./5040) + r2*(1./40320 + r*(1./362880));
    const double high = 1./3628800 + r*(1./39916800) + r2*(1./479001600);
    unsigned long long bits;
    __builtin_memcpy(&bits, &scale, 8);
    bits = (unsigned long long) rn_exponent(rn_exponent(bits) + 1022) << 52;
    __builtin_memcpy(&scale, &bits, 8);
    const double value = (2 + 2*(r + r2*(low + r4*(middle + r4*high))))*scale;
    const double beyond = x < 0 ? 0 : __builtin_inf();
    return __builtin_fabs(x - 5) > 705 ? beyond : value;  // `value` holds from -700 to 710
}
#define exp rn_exp

// Reads a shared value as an integer. Strict aliasing then lets the compiler move the load out of
// the loop, which writes only doubles.
static inline double rn_fixed(const double& value) {
    const long long bits = *(const long long*) &value;
    double copy;
    __builtin_memcpy(&copy, &bits, 8);
    return copy;
}
"""

_SHARED = re.compile(r"^#define (\w+) (\1_RnFused\w+)\n double \1 (=.*)", re.MULTILINE)
_CURRENTS = re.compile(
    r"^(static void nrn_cur\([^;{]*\{.*?)^for \(_iml = 0;[^{]*\{([^{]*)\{([^}]*)\}(.*?)^\}",
    re.MULTILINE | re.DOTALL,
)
_STATES = re.compile(
    r"^(static void nrn_state\([^;{]*\{.*?)^for \(size_t _iml = 0;[^{]*\{([^{]*)\{(.*?)"
    r"\{\s+states\(_threadargs_\);\s*\}\}\}",
    re.MULTILINE | re.DOTALL,
)
_EQUATIONS = re.compile(
    r"static int states ?\(\w+\) \{ \{\s*(double .*?;)(.*?)\}\s*return 0;", re.DOTALL
)
# What lets hoc, Python or CVODE call into the cell. No run does, so it need not be compiled.
_UNUSED = re.compile(
    r'^ \{"(?!set_base_address|setdata)\w+", _(hoc|npy)_\w+\},$'
    r"|hoc_register_(cvode|tolerance)\(_mech.*",
    re.MULTILINE,
)
_FUNCTION = re.compile(r"^ extern (?=double \w+\( _internalthreadargs)", re.MULTILINE)
_FIELD = re.compile(r'_nrn_mechanism_field<double>\{"(\w+)"[^}]*\} /\* (\d+) \*/,?')
_COUNT = re.compile(r"(point_variables = |prop_size\(_mechtype, |get_num_vars\(_prop\) == )(\d+)")
_HAS_STATES = re.compile(r'^  "SOLVE states', re.MULTILINE)  # in the NMODL text that ends the C++
_STATE_ENTRY = re.compile(r"_dlist1\[[^]]+\] = ")
_NEXT_LOOP = "_lloop = 0.0 ;"


def rewrite(code: str) -> str:
    """Give each part of the cell a loop of its own. Raises CompileError on code of another form.

    One loop for all would read more arrays at once than a processor can fetch ahead, and its
    random numbers and NEURON's nodes would keep it from vectorising.
    """
    code = replace_exactly(_CURRENTS, _current_loops, code)
    if _HAS_STATES.search(code):
        code = _without_slopes(replace_exactly(_STATES, _state_loops, code))
    code = _FUNCTION.sub("static ", _UNUSED.sub("", code))
    code = _SHARED.sub(r"#define \1 rn_fixed(\2)\n double \2 \3", code)
    code = replace_exactly(r"(?m)^(#define d?t) (_nt->_d?t)$", r"\1 rn_fixed(\2)", code, times=2)
    return replace_exactly("#define nrn_init ", lambda found: MATH + found[0], code)


def _current_loops(function: re.Match[str]) -> str:
    head, voltage, body, to_nodes = function.groups()
    first, *parts = body.split(_NEXT_LOOP)
    return _function(head, voltage + first, *parts, "_rhs = total;" + to_nodes)


def _state_loops(function: re.Match[str]) -> str:
    head, voltage, noise = function.groups()
    variables, equations = find_once(_EQUATIONS, function.string).groups()
    first, *parts = (variables + part for part in equations.split(_NEXT_LOOP))
    return _function(head, voltage + noise if noise.strip() else "", voltage + first, *parts)


def _without_slopes(code: str) -> str:
    """Take out the derivative that each cell holds of each state. Only CVODE would use them."""
    # Each cell's numbers end with those derivatives, v and _g.
    names = [name for name, _ in _FIELD.findall(code)]
    states = len(_STATE_ENTRY.findall(code))
    first = len(names) - states - 2
    if names[-2:] != ["v", "_g"] or not all(name.startswith("D") for name in names[first:-2]):
        raise unknown_form(_FIELD)
    for old, name in enumerate(names[first:], first):
        # What is left of the code for CVODE never runs, so it may have the column of _g.
        new = first if name == "v" else first + 1
        column = rf"(#define {name}(_columnindex | .*<)){old}\b"
        code = replace_exactly(column, rf"\g<1>{new}", code, times=2)
    code = _FIELD.sub(lambda field: "" if field[1] in names[first:-2] else field[0], code)
    return replace_exactly(
        _COUNT, lambda count: f"{count[1]}{int(count[2]) - states}", code, times=4
    )


def _function(head: str, *bodies: str) -> str:
    loop = (
        "#pragma clang loop interleave_count(RN_ABREAST)\n"
        "RN_INDEPENDENT\nfor (size_t _iml = _first; _iml < _last; ++_iml) {"
    )
    return (
        f"__attribute__((flatten)) {head}"
        f"for (size_t _first = 0; _first < size_t(_cntml); _first += {_BLOCK}) {{\n"
        f"const size_t _last = std::min(_first + {_BLOCK}, size_t(_cntml));\n"
        + "".join(f"{loop}\n{body}\n}}\n" for body in bodies if body.strip())
        + "}"
    )
