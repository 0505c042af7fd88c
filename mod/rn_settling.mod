TITLE Reports the long fixed steps with which a host program settles its own cells

COMMENT
Sends an event just before and just after each step that is longer than `longest` and begins
before t = 0. It carries no current. rodneuron/engine/settling.py acts on the events.
ENDCOMMENT

NEURON {
    POINT_PROCESS RnSettling
    THREADSAFE
    RANGE longest, stepping
}

PARAMETER {
    longest = 1e9 (ms) <0, 1e9>
}

ASSIGNED {
    dt       (ms)
    last     (ms) : when the last step was reported as done
    stepping      : 1 from the event before a step until the one after it
}

INITIAL {
    stepping = 0
    net_send(0, 1)
}

NET_RECEIVE(unused) {
    if (flag == 2) {
        stepping = 1
        net_event(t)
        : NEURON delivers this as the step ends.
        net_send(0.75*dt, 3)
    } else {
        stepping = 0
        if (flag == 3) {
            net_event(t)
        }
        last = t
        : t < 0, t != last and dt > longest; WATCH takes only arithmetic.
        WATCH ((fabs(t/1 (ms)) - t/1 (ms))*fabs((t - last)/1 (ms))*(dt - longest) > 1e-6 (ms)) 2
    }
}
