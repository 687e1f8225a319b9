#include "search/chains.cuh"

// Steers a temperature so that a given share of uphill moves is accepted, whatever the scale of the costs.
struct Thermostat {
    double temperature;  // 0 until the first rise sets the scale
    double tried;
    double accepted;

    DEVICE bool accepts(double rise, Random random) const { return metropolis(rise, temperature, random); }

    DEVICE void count(double rise, bool taken) {
        if (temperature == 0 && is_finite(rise)) temperature = rise;
        tried += 1, accepted += taken;
    }

    // The gain lets the temperature move by many orders of magnitude within the budget, and no faster.
    DEVICE void steer(double share, double pace, double least_gain = 0.01) {
        const double gain = clamp(200 * pace / share, least_gain, 0.5);
        temperature *= exp_of(clamp(gain * (share * tried - accepted), -1.0, 1.0));
        tried = accepted = 0;
    }
};
