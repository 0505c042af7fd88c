: x/(exp(x/k) - 1), continued through its 0/0 point.
FUNCTION linoid(x (mV), k (mV)) (mV) {
    LOCAL ratio
    ratio = x*(1/k) : with a reciprocal, fused cells share one division
    if (fabs(ratio) < 1e-6) {
        linoid = k - x/2
    } else {
        linoid = x/(exp(ratio) - 1)
    }
}
