: The parameters of rn_invergo, under the authors' names. Where two species meet, a rate is
: per second and molecule.
NEURON {
    RANGE kRK1, omega, kRK2, kRK3, kRK4, kArr, mArr, kA2, kA3, kA4, kA5, ktherm, kRrecyc, kOps
    RANGE omegaG, kG1, kG2, kG3, kG4, kG5, kG6, kG7, kGrecyc, kGshutoff, kPDEshutoff, kP1, kP2
    RANGE kP3, kP4, kRGS1, kRGS2, kRec1, kRec2, kRec3, kRec4, alphamax, Kc1, m1, Kc2, m2
    RANGE betadark, betasub, cGdark, ncg, Jdark, fCa, gammaCa, Cadark, Ca0, Vcyto, k1, k2, eT
    RANGE Rtot, Gtot, PDEtot, RGStot, RKtot, Rectot, Arrtot
}

PARAMETER {
    kRK1        = 0.1724     (/s)    <0, 1e12> : kinase binds unphosphorylated R*
    omega       = 2.5        (1)     <0, 1e12> : fall of kinase binding with each phosphate
    kRK2        = 250        (/s)    <0, 1e12> : kinase leaves before phosphorylating
    kRK3        = 4000       (/s)    <0, 1e12> : phosphorylation
    kRK4        = 250        (/s)    <0, 1e12> : kinase leaves after phosphorylating
    kArr        = 9.9147e-6  (/s)    <0, 1e12> : arrestin binds R* with one phosphate
    mArr        = 9.5475e-6  (/s)    <0, 1e12> : rise of that with each of three more phosphates
    kA2         = 0.026      (/s)    <0, 1e12> : arrestin leaves R*
    kA3         = 1.1651     (/s)    <0, 1e12> : arrested R* decays to opsin
    kA4         = 2.9965e-7  (/s)    <0, 1e12> : arrestin joins itself
    kA5         = 0.424      (/s)    <0, 1e12> : arrestin leaves itself
    ktherm      = 0.0238     (/s)    <0, 1e12> : R* decays to opsin unaided
    kRrecyc     = 0.0007     (/s)    <0, 1e12> : opsin regenerates
    kOps        = 6.1172e-13 (/s)    <0, 1e12> : transducin binds opsin
    omegaG      = 0.6        (1)     <0, 1e12> : fall of transducin binding with each phosphate
    kG1         = 0.001      (/s)    <0, 1e12> : transducin binds unphosphorylated R*
    kG2         = 2200       (/s)    <0, 1e12> : transducin leaves unchanged
    kG3         = 8500       (/s)    <0, 1e12> : GDP leaves transducin
    kG4         = 400        (/s)    <0, 1e12> : GDP returns
    kG5         = 3500       (/s)    <0, 1e12> : GTP binds
    kG6         = 8500       (/s)    <0, 1e12> : transducin leaves with GTP
    kG7         = 200        (/s)    <0, 1e12> : transducin splits
    kGrecyc     = 2          (/s)    <0, 1e12> : its subunits rejoin
    kGshutoff   = 0.05       (/s)    <0, 1e12> : free Ga hydrolyses its GTP
    kPDEshutoff = 0.1        (/s)    <0, 1e12> : PDE shuts off without RGS
    kP1         = 0.05497    (/s)    <0, 1e12> : PDE binds a first Ga
    kP2         = 940.7      (/s)    <0, 1e12> : its first subunit becomes active
    kP3         = 1.4983e-9  (/s)    <0, 1e12> : PDE binds a second Ga
    kP4         = 21.088     (/s)    <0, 1e12> : its second subunit becomes active
    kRGS1       = 4.8182e-5  (/s)    <0, 1e12> : RGS binds active PDE
    kRGS2       = 98         (/s)    <0, 1e12> : RGS shuts it off
    kRec1       = 0.011      (/uM-s) <0, 1e12> : recoverin binds calcium
    kRec2       = 0.05       (/s)    <0, 1e12> : recoverin releases calcium
    kRec3       = 4.1081e-4  (/s)    <0, 1e12> : recoverin binds the kinase
    kRec4       = 0.610084   (/s)    <0, 1e12> : recoverin releases the kinase
    alphamax    = 60         (uM/s)  <0, 1e12> : largest rate of each of the two cyclases
    Kc1         = 0.171      (uM)    <0, 1e12> : calcium that halves the first cyclase
    m1          = 3          (1)     <0, 1e12> : its cooperativity
    Kc2         = 0.059      (uM)    <0, 1e12> : calcium that halves the second cyclase
    m2          = 1.5        (1)     <0, 1e12> : its cooperativity
    betadark    = 3.19       (/s)    <0, 1e12> : cGMP hydrolysis in darkness
    betasub     = 2.1826e-3  (/s)    <0, 1e12> : cGMP hydrolysis per active PDE subunit
    cGdark      = 6.4944     (uM)    <0, 1e12> : cGMP at which the current is Jdark
    ncg         = 3.8        (1)     <0, 1e12> : cooperativity of the channels
    Jdark       = 14.87      (pA)    <0, 1e12> : circulating current at cGdark and Cadark
    fCa         = 0.12       (1)     <0, 1e12> : share of the channels' current carried by calcium
    gammaCa     = 981.3558   (/s)    <0, 1e12> : calcium extrusion
    Cadark      = 0.25       (uM)    <0, 1e12> : calcium at which the current is Jdark
    Ca0         = 0.023      (uM)    <0, 1e12> : calcium with no influx
    Vcyto       = 0.03916    (pL)    <0, 1e12> : volume of the cytoplasm
    k1          = 9.37059    (/uM-s) <0, 1e12> : calcium binds its buffer
    k2          = 46.412     (/s)    <0, 1e12> : calcium leaves its buffer
    eT          = 400        (uM)    <0, 1e12> : total calcium buffer
    Rtot        = 1e8        (1)     <0, 1e12> : molecules of rhodopsin
    Gtot        = 1e7        (1)     <0, 1e12> : molecules of transducin
    PDEtot      = 2e6        (1)     <0, 1e12> : molecules of PDE
    RGStot      = 1e5        (1)     <0, 1e12> : molecules of RGS9
    RKtot       = 2e5        (1)     <0, 1e12> : molecules of rhodopsin kinase
    Rectot      = 1e7        (1)     <0, 1e12> : molecules of recoverin
    Arrtot      = 7.0746e6   (1)     <0, 1e12> : molecules of arrestin, as monomers
}
