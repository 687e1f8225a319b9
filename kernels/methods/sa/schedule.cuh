// How simulated annealing cools.
#include "search/thermostat.cuh"

// Temperatures change only between blocks of steps, so that the lanes can try a block's moves side by side.
constexpr int BLOCK_STEPS = 32;

RECORD Schedule {
    double first_acceptance;
    double last_acceptance;
    double first_temperature;  // in units of cost; 0 leaves the temperature to the thermostat
    double last_temperature;
    Thermostat* thermostats;  // two to a chain: for the cost, and for the violation while infeasible

    DEVICE double acceptance(double progress) const { return geometric(first_acceptance, last_acceptance, progress); }
    DEVICE double temperature(double progress) const {
        return geometric(first_temperature, last_temperature, progress);
    }

    DEVICE void begin_block(Thermostat& for_cost, double progress) const {
        if (first_temperature > 0) for_cost = {temperature(progress)};
    }

    DEVICE void end_block(Thermostat& for_cost, Thermostat& for_violation, double progress, double pace) const {
        const double share = acceptance(progress);
        if (first_temperature == 0) for_cost.steer(share, pace);
        if (for_violation.tried) for_violation.steer(share, pace);
    }
};
