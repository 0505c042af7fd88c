"""Rewrites the C++ that nocmodl makes of a fused cell, so that its loops vectorise well."""

import re

_BLOCK = 512  # cells that go through all the loops together, and so stay in the processor's cache

MATH = """
// A call to the library's exp would first store every register. This is as exact.
static inline double rn_exp(double x) {
    const double bounded = x < -700 ? -700 : x > 710 ? 710 : x;
    double scale = bounded*1.4426950408889634 + 0x1.8p52;
    const double n = scale - 0x1.8p52;
    const double r = bounded - n*0x1.62e42feep-1 - n*0x1.a39ef35793c76p-33, s = r*r;
    const double tail = 1./40320 + s*(1./3628800 + s*(1./479001600));
    const double even = 1./2 + s*(1./24 + s*(1./720 + s*tail));
    const double odd = 1./6 + s*(1./120 + s*(1./5040 + s*(1./362880 + s*(1./39916800))));
    unsigned long long bits;
    __builtin_memcpy(&bits, &scale, 8);
    bits = (bits + 1022) << 52;
    __builtin_memcpy(&scale, &bits, 8);
    return (2 + 2*(r + s*(even + r*odd)))*scale;
}
#define exp rn_exp

// Read as another type, a number cannot be one that the loop writes, so it is worked on only once.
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
    r'^ \{"(?!hear_from|setdata)\w+", _(hoc|npy)_\w+\},$|hoc_register_(cvode|tolerance)\(_mech.*',
    re.MULTILINE,
)
_FUNCTION = re.compile(r"^ extern (?=double \w+\( _internalthreadargs)", re.MULTILINE)
_FIELD = re.compile(r'_nrn_mechanism_field<double>\{"(\w+)"[^}]*\} /\* (\d+) \*/,?')
_COUNT = re.compile(r"(point_variables = |prop_size\(_mechtype, |get_num_vars\(_prop\) == )(\d+)")
_NEXT_LOOP = "_lloop = 0.0 ;"


def rewrite(code: str) -> str:
    """Give each part of the cell a loop of its own. Code of another form is left as it is.

    One loop for all would read more arrays at once than a processor can fetch ahead, and its
    random numbers and NEURON's nodes would keep it from vectorising.
    """
    equations = _EQUATIONS.search(code)
    if not equations:
        return code

    def currents(found: re.Match[str]) -> str:
        head, voltage, body, to_nodes = found.groups()
        first, *parts = body.split(_NEXT_LOOP)
        return _function(head, voltage + first, *parts, "_rhs = total;" + to_nodes)

    def states(found: re.Match[str]) -> str:
        head, voltage, noise = found.groups()
        first, *parts = (equations[1] + part for part in equations[2].split(_NEXT_LOOP))
        return _function(head, noise.strip() and voltage + noise, voltage + first, *parts)

    code = _STATES.sub(states, _CURRENTS.sub(currents, code))
    code = _FUNCTION.sub("static ", _UNUSED.sub("", code))
    code = _SHARED.sub(r"#define \1 rn_fixed(\2)\n double \2 \3", code)
    code = re.sub(r"(?m)^(#define d?t) (_nt->_d?t)$", r"\1 rn_fixed(\2)", _without_slopes(code))
    return code.replace("#define nrn_init ", MATH + "#define nrn_init ", 1)


def _without_slopes(code: str) -> str:
    """Take out the derivative that each cell holds of each state. Only CVODE would use them."""
    fields = _FIELD.findall(code)
    kept = [name for name, _ in fields if not name.startswith("D")]
    if kept[-2:] != ["v", "_g"] or kept[:-2] != [name for name, _ in fields[: len(kept) - 2]]:
        return code
    for name, number in fields[len(kept) - 2 :]:
        new = len(kept) - 1 - (name == "v")
        code = re.sub(rf"(#define {name}(_columnindex | .*<)){number}\b", rf"\g<1>{new}", code)
    code = _FIELD.sub(lambda field: field[0] * (field[1] in kept), code)
    return _COUNT.sub(lambda count: f"{count[1]}{int(count[2]) - len(fields) + len(kept)}", code)


def _function(head: str, *bodies: str) -> str:
    loop = "#pragma GCC ivdep\nfor (size_t _iml = _first; _iml < _last; ++_iml) {"
    return (
        f"__attribute__((flatten)) {head}"
        f"for (size_t _first = 0; _first < size_t(_cntml); _first += {_BLOCK}) {{\n"
        f"const size_t _last = std::min(_first + {_BLOCK}, size_t(_cntml));\n"
        + "".join(f"{loop}\n{body}\n}}\n" for body in bodies if body.strip())
        + "}"
    )
