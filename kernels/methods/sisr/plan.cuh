// The routes that one chain works on, laid out in scratch for quick trial changes.
//
// A step edits drafts: copies of the routes that it touches. Rejecting it only points those routes back at their
// originals. Between steps a plan says no more than its genes do, so it can be saved and loaded at any time.
#include "core/score.cuh"

constexpr int GROWTH = 4;  // customers that a route can gain before the plan is laid out afresh
constexpr int PADDING = 2 + GROWTH;
constexpr int ELSEWHERE = -1;  // the route of a customer that is not in this plan

struct alignas(8) Stop {
    int node;
    Length leg;  // to the next stop
};

// Its stops are the depot, `size` customers and the depot again.
struct Route {
    i64 load;
    Cost duration;  // travel and service
    int first;
    int size;
};

struct Original {
    Route route;
    int index;
};

struct Whereabouts {
    int route;
    int position;
};

// What a unit over each limit costs, in units of distance.
struct Fines {
    double load;
    double time;
};

struct Totals {
    Cost travel;
    Cost overload;
    Cost overtime;

    DEVICE Score score() const { return {travel, overload + overtime}; }
    DEVICE Totals operator-(const Totals& other) const {
        return {travel - other.travel, overload - other.overload, overtime - other.overtime};
    }
    DEVICE double price(Fines fines) const {
        return double(travel) + fines.load * double(overload) + fines.time * double(overtime);
    }
};

// Fill `starts` with where each route opens in `genes`, and then `size`. Returns the number of routes.
DEVICE int find_routes(Team team, const int* genes, int size, int* starts) {
    const int count = compact(team, size, [&](int i) { return genes[i] < 0; }, [&](int i, int r) { starts[r] = i; });
    store(team, starts[count], size);
    return count;
}

struct Plan {
    const Model& model;
    int most_removed;  // in one step
    int drafts;        // where they begin in `stops`
    Stop* stops;
    Route* routes;
    int* spare;          // capacity by route, apart from the rest so that many routes are checked at once
    int* starts;         // as of the last load
    Whereabouts* where;  // by node, as of the last accepted step
    Original* originals;
    int count = 0;    // of routes
    int touched = 0;  // routes with a draft
    int drafted = 0;  // where the next draft goes
    Totals totals = {};

    // `_scratch_bytes` in gpuopt/methods/sisr.py adds up what this takes.
    DEVICE Plan(Team& team, const Model& model, int most_removed)
        : model(model), most_removed(most_removed), drafts(model.space.n + PADDING * model.vehicles) {
        stops = team.take<Stop>(drafts + model.space.n + 2 * most_removed * (most_removed + 2));
        routes = team.take<Route>(model.vehicles);
        spare = team.take<int>(model.vehicles + 32);
        starts = team.take<int>(model.vehicles + 1);
        where = team.take<Whereabouts>(model.space.n + 1);
        originals = team.take<Original>(2 * most_removed);
        fill(team, spare, 0, model.vehicles + 32);
        fill(team, where, Whereabouts{ELSEWHERE, 0}, model.space.n + 1);
    }

    DEVICE Cost overload(const Route& route) const { return max_of<Cost>(route.load - model.capacity, 0); }
    DEVICE Cost overtime(const Route& route) const { return max_of<Cost>(route.duration - model.max_length, 0); }
    DEVICE bool has_draft(int r) const { return routes[r].first >= drafts; }

    // A lane lays out each route.
    DEVICE void load(Team team, const int* genes, int size) {
        count = find_routes(team, genes, size, starts);
        Totals mine = {};
        ROLLED
        for (int r = team.rank; r < count; r += team.size) {
            Route route{0, 0, starts[r] + PADDING * r, starts[r + 1] - starts[r]};
            ROLLED
            for (int p = 0, node = DEPOT; p <= route.size; ++p) {
                const int next = p < route.size ? node_of(genes[starts[r] + p]) : DEPOT;
                const Length leg = model.distance(node, next);
                stops[route.first + p] = {node, leg};
                if (p) where[node] = {r, p};
                route.load += model.demand[node], route.duration += leg + model.service[node], mine.travel += leg;
                node = next;
            }
            stops[route.first + route.size + 1] = {DEPOT, 0};
            mine.overload += overload(route), mine.overtime += overtime(route);
            put(r, route);
        }
        totals = {team.sum(mine.travel), team.sum(mine.overload), team.sum(mine.overtime)};
        touched = 0, drafted = drafts;
    }

    DEVICE void save(Team team, int* genes) const {
        ROLLED
        for (int r = 0; r < count; genes += routes[r++].size) {
            const Route route = routes[r];
            ROLLED
            for (int p = team.rank; p < route.size; p += team.size)
                genes[p] = gene_of(stops[route.first + p + 1].node, !p);
        }
        team.sync();
    }

    // Add an empty route, as a draft.
    DEVICE void open_route(Team team) {
        if (team.rank == 0) {
            stops[drafted] = stops[drafted + 1] = {DEPOT, 0};
            originals[touched] = {{}, count};
            put(count, {0, 0, drafted, 0});
        }
        team.sync();
        ++count, ++touched, drafted += most_removed + 2;
    }

    // Give route `r` a draft, if it has none.
    DEVICE void touch(Team team, int r) {
        const Route route = routes[r];
        if (route.first >= drafts) return;
        copy(team, stops + drafted, stops + route.first, route.size + 2);
        if (team.rank == 0) originals[touched] = {route, r}, routes[r].first = drafted;
        team.sync();
        ++touched, drafted += route.size + most_removed + 2;
    }

    // Take `length` customers from position `from` on out of a draft, and list them in `removed`.
    DEVICE void remove(Team team, int r, int from, int length, int* removed) {
        const Route route = routes[r];
        Stop* gap = stops + route.first + from;
        const Length bridge = model.distance(gap[-1].node, gap[length].node);
        Cost travel = 0, load = 0, service = 0;
        ROLLED
        for (int k = team.rank; k < length; k += team.size) {
            const int node = removed[k] = gap[k].node;
            travel += gap[k].leg, load += model.demand[node], service += model.service[node];
        }
        const Cost bridged = bridge - gap[-1].leg;
        change(team, r, -length, bridged - team.sum(travel), -team.sum(load), -team.sum(service));
        if (team.rank == 0) gap[-1].leg = bridge;
        ROLLED
        for (int base = 0, rest = route.size + 2 - from - length; base < rest; base += team.size) {
            const int k = base + team.rank;
            const Stop moved = k < rest ? gap[k + length] : Stop{};
            team.sync();
            if (k < rest) gap[k] = moved;
        }
        team.sync();
    }

    // Put `node` into a draft, after position `after`.
    DEVICE void insert(Team team, int r, int after, int node) {
        Stop* before = stops + routes[r].first + after;
        const Length in = SYMMETRIC ? model.distance(node, before->node) : model.distance(before->node, node);
        const Length out = model.distance(node, before[1].node), detour = in + out - before->leg;
        ROLLED
        for (int top = routes[r].size + 1 - after; top > 0; top -= team.size) {
            const int k = top - team.rank;
            const Stop moved = k > 0 ? before[k] : Stop{};
            team.sync();
            if (k > 0) before[k + 1] = moved;
        }
        if (team.rank == 0) before->leg = in, before[1] = {node, out};
        change(team, r, 1, detour, model.demand[node], model.service[node]);
    }

    // Forget the drafts. The caller remembers `count` and `totals` from before the step.
    DEVICE void reject(Team team, int old_count, const Totals& old_totals) {
        team.sync();
        ROLLED
        for (int k = team.rank; k < touched; k += team.size) put(originals[k].index, originals[k].route);
        team.sync();
        count = old_count, totals = old_totals, touched = 0, drafted = drafts;
    }

    // Copy the drafts over their originals. If a route is new, empty or too long for its place, this returns
    // false, and the caller must save and load the plan.
    DEVICE bool accept(Team team) {
        for (int k = 0; k < touched; ++k) {
            const int r = originals[k].index, home = originals[k].route.first;
            const Route draft = routes[r];
            if (!originals[k].route.size || !draft.size) return false;
            if (draft.size > starts[r + 1] - starts[r] + GROWTH) return false;
            ROLLED
            for (int p = team.rank; p < draft.size + 2; p += team.size) {
                const Stop stop = stops[home + p] = stops[draft.first + p];
                if (stop.node != DEPOT) where[stop.node] = {r, p};
            }
            store(team, routes[r].first, home);
        }
        touched = 0, drafted = drafts;
        return true;
    }

  private:
    DEVICE void put(int r, const Route& route) {
        routes[r] = route;
        spare[r] = int(max_of<i64>(model.capacity - route.load, 0));
    }

    DEVICE void change(Team team, int r, int customers, Cost travel, Cost load, Cost service) {
        const Route old = routes[r];
        const Route now{old.load + load, old.duration + travel + service, old.first, old.size + customers};
        totals.travel += travel;
        totals.overload += overload(now) - overload(old), totals.overtime += overtime(now) - overtime(old);
        team.sync();
        if (team.rank == 0) put(r, now);
        team.sync();
    }
};
