"""What has been measured in mouse rods, for the mouse models to be judged by.

A single published value is allowed 25%, and a range or a standard deviation is taken as given.
"""

from functools import partial

from rodneuron.papers.claims import Claim, above, below, between, near

_INHERITED = "Gross et al. fitted the cascade to figures of this kind."
_LABORATORIES = "Laboratories differ by two to four times in sensitivity and speed."
_BETA_SUB = (
    "That paper probably used twice our beta_sub, with a graded shut-off. With one-step shut-off, "
    "ours meets the measured amplitude."
)

_tuned = partial(Claim, kind="tuned", note="We tuned the model to this.")
_inherited = partial(Claim, kind="tuned", note=_INHERITED)
_predicted = partial(Claim, kind="number")
_about = partial(near, percent=25)

# fmt: off
_ROD = (
    _inherited("dark_current", "Rod", "Dark current", between(11, 27), "pA",
               "15 ± 4 pA (Rex 2005); 27 (Beier 2022)"),
    _tuned("rest", "Rod", "Resting potential", near(-40, 2), "mV", "about −40 mV (Hays 2021)"),
    _inherited("photon_current", "Rod", "One photon: current", _about(0.58), "pA",
               "0.58 pA (Kolesnikov 2010)"),
    _inherited("photon_share", "Rod", "One photon: share of the dark current", _about(5), "%",
               "5% (Rex 2005)", _LABORATORIES),
    _tuned("photon_voltage", "Rod", "One photon: voltage", between(1, 3.5), "mV",
           "1 to 3.5 mV (Hays 2021, quoting mouse and primate work)"),
    _inherited("time_to_peak", "Rod", "Time to peak", _about(220), "ms", "220 ms (Rex 2005)",
               _LABORATORIES),
    _inherited("time_to_peak", "Rod", "Time to peak, in other work", between(100, 150), "ms",
               recalled=True),
    _predicted("half_saturation", "Rod", "Half-saturating flash", between(9.6, 39), "R*",
               "9.6 R* (Dunn 2006); 18 (Beier 2022); 39 (Kolesnikov 2010, taking 0.5 µm²)"),
    _inherited("tau_d", "Rod", "Dominant time constant", near(210, 40), "ms",
               "210 ± 40 ms (Rex 2005)"),
    _inherited("tau_d_rgs9", "Rod", "The same with more RGS9", _about(80), "ms", recalled=True),
    _predicted("weber", "Rod", "Background that halves the sensitivity", between(30, 50), "R*/s",
               recalled=True),
    _inherited("gcaps_gain", "Rod", "One photon without GCAPs, over the wild type", between(3, 5),
               why="Fixing the cyclase at its dark rate gives less.", recalled=True),
    _tuned("saturated_peak", "Rod", "Saturated peak", between(-70, -60), "mV",
           "−60 to −70 mV (Hays 2021)"),
    _tuned("plateau", "Rod", "Saturated plateau, below rest", between(10, 20), "mV", recalled=True),
    _predicted("hcn1_size", "Rod", "Saturated response without HCN1, over the wild type", above(1),
               published="larger", note="The leak's reversal sets the level.", recalled=True),
    _predicted("hcn1_sag", "Rod", "Its fall from peak to plateau", below(1), "mV", "no early peak",
               recalled=True),
    _tuned("kv_share", "Rod", "Kv2.1's share of the outward current, less the pump",
           between(70, 80), "%", "70 to 80% (Fortenbach 2021)"),
    Claim("kv21_shift", "Rod", "Change of rest without Kv2.1", above(0), "mV",
          "depolarised (Fortenbach 2021)", note="Trust only the sign."),
    _tuned("area_cv", "Noise", "CV of one photon's area", between(0.3, 0.35), recalled=True),
    _tuned("noise", "Noise", "Continuous noise, over one photon's peak", _about(0.3),
           recalled=True),
    _predicted("local_fall", "Diffusion", "One photon in Grk1+/−: largest local fall of cGMP",
               _about(18), "%", "18% (Gross 2012, Neuron, Fig 2)", _BETA_SUB),
    _predicted("local_gain", "Diffusion", "The channels' gain then", near(2.7, 0.05), "",
               "2.7, down from 3 (the same)", _BETA_SUB),
)

_SYNAPSE = (
    _tuned("synapse.hill_exponent", "Synapse", "Hill exponent", near(1.6, percent=10), "",
           "1.6 (Dunn 2006)"),
    _tuned("synapse.half_saturation", "Synapse", "Half-saturating flash, in each rod",
           between(1.83, 3.1), "R*", "1.83 R* (Dunn 2006); 3.1 (Beier 2022)"),
    _predicted("synapse.ratio", "Synapse", "The rod's half-saturating flash over the bipolar's",
               between(5.2, 5.8), "", "5.2 (Dunn 2006); 5.8 (Beier 2022)",
               "This rod is less sensitive than theirs."),
    _tuned("synapse.lost", "Synapse", "Single photons that open under a quarter of the channels",
           near(75, 10), "%", recalled=True),
    _predicted("synapse.passed", "Synapse", "Current of a photon that opens more", between(5, 6),
               "pA", "5 to 6 pA (Berntson 2004)", "It falls just short.",
               note="It depends on our criterion of a quarter."),
    _tuned("synapse.largest", "Synapse", "Largest current at −60 mV", near(274, 37), "pA",
           "274 ± 37 pA (Beier 2022)"),
    _tuned("synapse.dark", "Synapse", "Channels open in darkness", below(1), "%",
           "nearly none (Sampath & Rieke 2004)"),
    Claim("synapse.release_1", "Synapse", "Release left after a hyperpolarisation of 1 mV",
          below(25), "%", "multivesicular release nearly stops (Hays 2021)",
          "The model's release falls less steeply."),
    Claim("synapse.release_3.5", "Synapse", "The same after 3.5 mV", below(25), "%", "the same"),
)

_INVERGO = (
    _predicted("invergo.sensitivity", "invergo2014", "Dim-flash sensitivity, at 0.43 µm²",
               _about(0.31), "pA µm²", "0.31 pA per photon/µm² (Wang & Kefalov 2009, as quoted)",
               note="The paper was not seen, and may have been fitted to such figures."),
    _predicted("invergo.time_to_peak", "invergo2014", "Time to peak", between(100, 200), "ms",
               why="The model is a little slower.", recalled=True),
    _predicted("invergo.amplification", "invergo2014", "Amplification constant", _about(5), "/s²",
               "5 /s², in one a-wave family (Lamb & Pugh 2006)",
               "The model's gain is higher. Other windows of the fit give 5.7 to 7.5."),
    _predicted("invergo.delay", "invergo2014", "Its delay", _about(2.6), "ms"),
    _predicted("invergo.tau_d", "invergo2014", "Dominant time constant", _about(250), "ms",
               recalled=True),
    _predicted("invergo.tau_d_rgs", "invergo2014", "The same with four times the RGS9", _about(80),
               "ms", why="More RGS9 speeds the model's recovery too little.", recalled=True),
    Claim("invergo.rgs_ratio", "invergo2014", "That, over the wild type's", below(0.95), "",
          "more RGS9 speeds recovery (Krispel 2006)"),
    Claim("invergo.rk_ratio", "invergo2014", "With three times the kinase, over the wild type's",
          near(1, 0.05), "", "more kinase does not (Krispel 2006)",
          "In the model, more kinase speeds recovery too."),
)
# fmt: on

CLAIMS = (*_ROD, *_SYNAPSE, *_INVERGO)
