// The iterations that one launch covers.
#include "core/math.cuh"

// An iteration of a general method asks for candidates, evaluates them, and is told their scores.
// When the model is external the host evaluates, so one launch asks and the next tells.
enum Stage { ASK = 1, TELL = 2, FUSED = ASK | TELL };

RECORD Span {
    i64 first;
    i64 last;       // exclusive
    double origin;  // the share of the budget that was spent at iteration 0, by the present pace
    double pace;    // the share that one iteration takes
    int stage;

    DEVICE bool asks() const { return stage & ASK; }
    DEVICE bool fused() const { return stage == FUSED; }
    DEVICE bool tells() const { return stage & TELL; }

    // From 0 to 1 over the whole solve. Under an iteration or evaluation budget it depends on `step` alone.
    DEVICE double progress(i64 step) const { return clamp(origin + pace * double(step), 0.0, 1.0); }
};
