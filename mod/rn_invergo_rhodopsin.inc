: The reactions of active rhodopsin in rn_invergo, for one number of phosphates at a time, and
: the means over a step on which all its reactions are evaluated.
ASSIGNED {
    span (s) : of the step; 0 under CVODE
    Gt       : free transducin, kinase and arrestin
    RK
    Arr

    : The means of the forms that `reactions` was last given, and their rates of change.
    m_total  m_gt  m_g  m_gtp  m_pre  m_post  m_arr
    d_total (/s)  d_gt (/s)  d_g (/s)  d_gtp (/s)  d_pre (/s)  d_post (/s)  d_arr (/s)

    : The `response` of each complex, and the gain of GDP's return: the same for all forms.
    r_gt (s)  r_g (s)  r_gtp (s)  r_pre (s)  r_post (s)  r_arr (s)  returned

    : Handed from one number of phosphates to the next.
    inflow (/s)  inflow_gt (/s)  to_kinase (/s)  to_transducin (/s)  per_rk  per_gt

    : Summed over them: what R* makes, and what it holds.
    activation (/s)  decay (/s)
    held_r  held_gt  held_rk  held_arr
}

: `caught` R* are made each second, `coupled` of them with transducin already bound.
PROCEDURE begin(caught (/s), coupled (/s)) {
    inflow = caught
    inflow_gt = coupled
    to_kinase = kRK1
    to_transducin = kG1
    per_rk = exp(-omega)
    per_gt = exp(-omegaG)
    r_gt = response(kG2 + kG3)
    r_g = response(kG4 + kG5)
    r_gtp = response(kG6)
    r_pre = response(kRK2 + kRK3)
    r_post = response(kRK4)
    r_arr = response(kA2 + kA3)
    returned = 1/(1 - r_gt*kG4*r_g*kG3)
    m_pre = 0
    activation = 0  decay = 0
    held_r = 0  held_gt = 0  held_rk = 0  held_arr = 0
    gt_gain = 0  rk_gain = 0  arr_gain = 0
    gt_loss = 0  rk_loss = 0  arr_loss = 0
}

: R* with n phosphates. Call it for n = 0 to 6 in turn.
PROCEDURE rhodopsin(n, total, gt, empty, gtp, pre, post, arr) {
    LOCAL to_arrestin
    to_arrestin = kArr + mArr*(n - 1)
    if (n == 0) { to_arrestin = 0 (/s) }
    if (n > 4) { to_arrestin = kArr + mArr*3 }
    if (n == 6) { to_kinase = 0 }
    m_post = post + r_post*(kRK3*m_pre - kRK4*post)
    d_post = kRK3*m_pre - kRK4*m_post
    inflow = inflow + kRK4*m_post
    reactions(to_arrestin, ktherm, total, gt, empty, gtp, pre, arr)
    decay = decay + ktherm*(m_total - m_gt - m_g - m_gtp) + kA3*m_arr
    rk_gain = rk_gain + kRK2*m_pre + kRK4*m_post
    arr_gain = arr_gain + (kA2 + kA3)*m_arr
    held_r = held_r + m_pre + m_post + m_arr
    held_rk = held_rk + m_pre + m_post
    held_arr = held_arr + m_arr
    inflow = 0
    inflow_gt = 0
    to_kinase = to_kinase*per_rk
    to_transducin = to_transducin*per_gt
}

: Opsin activates transducin as R* does, weakly, and binds neither kinase nor arrestin.
PROCEDURE opsin(total, gt, empty, gtp) {
    inflow = decay
    to_transducin = kOps
    reactions(0 (/s), kRrecyc, total, gt, empty, gtp, 0, 0)
}

: `total` is the free form and its three complexes with transducin, which turn over too fast
: for the step to follow the free form itself.
PROCEDURE reactions(to_arrestin (/s), lapse (/s), total, gt, empty, gtp, pre, arr) {
    LOCAL on_gt, on_rk, on_arr, leaving, reach, free,
          gt_per_free, g_per_gt, gtp_per_g, pre_per_free, arr_per_free, cycled
    on_gt = to_transducin*Gt
    on_rk = to_kinase*RK
    on_arr = to_arrestin*Arr
    leaving = on_rk + on_arr + lapse

    : Each mean is linear in that of the free form: first its value at none, and its slope.
    g_per_gt = r_g*kG3
    gtp_per_g = r_gtp*kG5
    m_g = empty*(1 - r_g*(kG4 + kG5))
    m_gt = returned*(gt + r_gt*(inflow_gt + kG4*m_g - (kG2 + kG3)*gt))
    m_gtp = gtp*(1 - r_gtp*kG6)
    m_pre = pre*(1 - r_pre*(kRK2 + kRK3))
    m_arr = arr*(1 - r_arr*(kA2 + kA3))
    gt_per_free = returned*r_gt*on_gt
    pre_per_free = r_pre*on_rk
    arr_per_free = r_arr*on_arr
    cycled = 1 + g_per_gt*(1 + gtp_per_g)

    reach = ahead(leaving)
    free = total + reach*(inflow + kRK2*m_pre + kA2*m_arr)
    free = free - cycled*m_gt - (1 + gtp_per_g)*m_g - m_gtp
    free = free/(1 + cycled*gt_per_free + reach*(leaving - kRK2*pre_per_free - kA2*arr_per_free))
    m_gt = m_gt + gt_per_free*free
    m_g = m_g + g_per_gt*m_gt
    m_gtp = m_gtp + gtp_per_g*m_g
    m_pre = m_pre + pre_per_free*free
    m_arr = m_arr + arr_per_free*free
    m_total = free + m_gt + m_g + m_gtp

    : Mass action.
    d_total = inflow + kRK2*m_pre + kA2*m_arr - leaving*free
    d_gt = inflow_gt + on_gt*free + kG4*m_g - (kG2 + kG3)*m_gt
    d_g = kG3*m_gt - (kG4 + kG5)*m_g
    d_gtp = kG5*m_g - kG6*m_gtp
    d_pre = on_rk*free - (kRK2 + kRK3)*m_pre
    d_arr = on_arr*free - (kA2 + kA3)*m_arr

    activation = activation + kG6*m_gtp
    held_r = held_r + m_total
    held_gt = held_gt + m_gt + m_g + m_gtp
    gt_gain = gt_gain + kG2*m_gt
    gt_loss = gt_loss + to_transducin*free
    rk_loss = rk_loss + to_kinase*free
    arr_loss = arr_loss + to_arrestin*free
}

: How far into the step a species that decays at `sink` takes its mean: half way if it is slow,
: and at the end if it is fast. This rational form follows the exponential's, and stays positive.
FUNCTION ahead(sink (/s)) (s) {
    LOCAL z
    z = sink*span
    ahead = span*(3 + z*(2 + z))/(6 + z*(3 + z))
}

: The rise of that mean for each unit of source.
FUNCTION response(sink (/s)) (s) {
    LOCAL z
    z = sink*span
    response = span*(3 + z*(2 + z))/(6 + z*(6 + z*(3 + z)))
}

: The mean over the step of y' = source - sink*y.
FUNCTION mean(y, source (/s), sink (/s)) {
    mean = y + response(sink)*(source - sink*y)
}

: The same for what a total leaves free. A step that overdraws it is repaid by the next ones.
FUNCTION available(y, source (/s), sink (/s)) {
    LOCAL m
    m = mean(y, source, fabs(sink*1 (s))*1 (/s))
    available = (m + fabs(m))/2
}

: The flux of a + b -> ab, evaluated at what it leaves of both after `time`.
FUNCTION joining(a, b, rate (/s), time (s)) (/s) {
    LOCAL k
    k = rate*time
    joining = 2*rate*a*b/(1 + k*(a + b) + sqrt(fabs(1 + k*(2*(a + b) + k*(a - b)*(a - b)))))
}

: How much of a and b is bound at equilibrium.
FUNCTION bound(a, b, dissociation) {
    bound = joining(a, b, 1 (/s)/dissociation, 1 (s))*1 (s)
}
