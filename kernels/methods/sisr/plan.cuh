// An island's solution, laid out for one epoch. Each route has a slot with room to grow, so that teams can change
// different routes at the same time.
//
// The first slots hold an empty route of each vehicle type, against which a new route is priced. The rest are shared
// out among the parts, each of which also gets some that are empty.
#include "methods/sisr/penalties.cuh"

constexpr int LEFT_OUT = -1;   // the slot of a customer that is in no route
constexpr int ELSEWHERE = -2;  // and of a depot, or a customer of another part
constexpr int DORMANT = -3;    // and of a member of a group for which another member stands, in a route or left out

struct Whereabouts {
    int part;
    int slot;
    int position;
};

struct Part {
    int first_slot;
    int last_slot;  // exclusive
    int first_member;
    int size;  // customers
    Totals totals;
    Score record;        // the best of this epoch
    i64 record_busiest;  // and the work of its busiest route
};

struct Island {
    i64 best_busiest;                 // the work of the busiest route of its best plan
    float multiples[STEERED_LIMITS];  // of each limit's base penalty
    int streaks[STEERED_LIMITS];      // the epochs in a row that have ended with it broken
    Penalties penalties;
    int max_routes;
    int parts;
};

// What a step does to a plan.
struct Change {
    const Route* routes;  // with their slots, and with `first` counted in `stops`
    const Stop* stops;
    const int* toggled;  // requests that leave the plan; negated, those that join it
    int route_count;
    int toggled_count;
};

// One part of an island's plan.
struct Plan {
    const Model& model;
    int index;  // of the part
    Island& island;
    Part& part;
    int* idle;  // vehicles that the part may take: of each type, and then in all
    Track track;
    Route* routes;
    Whereabouts* where;  // by node
    int* members;        // the customers, part by part
    i64* absences;       // by request: the steps that have failed to place it

    // It never reads another part's slots, which may be changing. Node 0 is a depot.
    DEVICE int slot_of(int node) const { return where[where[node].part == index ? node : 0].slot; }
    DEVICE int member(int k) const { return members[part.first_member + k]; }
    DEVICE void count_absence(int request) const { atomic_add(absences + request, 1); }

    // Write the genes of the part's routes and unserved requests whose first customer passes `wanted`, and return
    // their number. The customers in the slot `dissolved` are written as unserved. A lane copies each route.
    template <class Test>
    DEVICE int save(Team team, int* genes, Test wanted, int dissolved = LEFT_OUT) const {
        const Route* own = routes + part.first_slot;
        const auto size_of = [&](int k) {
            const Route& route = own[k];
            if (!route.size || route.slot == dissolved || !wanted(track.stops[route.first + 1].node)) return 0;
            return route.size - Vehicle(model, route.type).reloads(route.usage);
        };
        const int count = running_sum<int>(team, part.last_slot - part.first_slot, size_of, [&](int k, int end) {
            const Stop* stops = track.stops + own[k].first + 1;
            int next = end - size_of(k);
            if (next < end) genes[next++] = model.first_gene_of(stops[0].node, own[k].type);
            ROLLED for (int p = 1; next < end; ++p)
                if (!model.is_reload(stops[p].node)) genes[next++] = model.gene_after(stops[p - 1].node, stops[p].node);
        });
        if (!UNSERVED || count == part.size) return count;
        const auto stops_of = [&](int k) {
            const int node = member(k), slot = where[node].slot;
            const bool absent = slot == LEFT_OUT || slot == DORMANT || slot == dissolved;
            return absent && model.partner(node) >= 0 && wanted(node) ? model.stops_in(node) : 0;
        };
        return count + running_sum<int>(team, part.size, stops_of, [&](int k, int end) {
                   const int size = stops_of(k);
                   if (size) genes[count + end - size] = model.first_gene_of(member(k), model.types);
                   if (size == 2) genes[count + end - 1] = model.gene_of(model.partner(member(k)));
               });
    }

    // Note the part as it stands in the island's row of `record_genes`, if it is the best of this epoch.
    DEVICE void keep_record(Team team, int* record_genes) const {
        Score score = part.totals.score(model);
        const i64 work = BALANCE ? busiest(team) : 0;
        if (BALANCE) score.cost += at_rate(model.balance_cost, work);
        if (!(score < part.record)) return;
        save(team, record_genes + part.first_member, [](int) { return true; });
        if (BALANCE) store(team, part.record_busiest, work);
        store(team, part.record, score);
    }

    // Other teams may commit at the same time, to other slots and requests.
    DEVICE void commit(Team team, const Change& change) const {
        Totals rise = {};
        ROLLED for (int k = 0; k < change.route_count; ++k) {
            Route route = change.routes[k];
            const Route old = routes[route.slot];
            const Stop* stops = change.stops + route.first;
            route.first = old.first;
            route.room = old.room;
            ROLLED for (int p = team.rank; p < route.size + 2; p += team.size) {
                const int node = (track.stops[route.first + p] = stops[p]).node;
                if (node < model.depots) continue;
                if (GROUPS && where[node].slot == DORMANT) stand_for_group(node);
                where[node].slot = route.slot;
                where[node].position = p;
            }
            team.sync();
            refresh_summaries(team, model, track + route.first, route, 1, route.size);
            rise.add(Totals::of_route(model, route));
            rise.add(Totals::of_route(model, old), -1);
            if (team.rank != 0) continue;
            routes[route.slot] = route;
            if (old.size) atomic_add(idle + old.type, 1);
            if (route.size) atomic_add(idle + route.type, -1);
        }
        if (team.rank == 0) {
            ROLLED for (int k = 0; UNSERVED && k < change.toggled_count; ++k)
                toggle(change.toggled[k], rise);
            atomic_add(idle + model.types, -int(rise.routes));
            part.totals.with_each(rise, [](i64& total, i64 more) { atomic_add(&total, more); });
        }
        team.sync();
    }

    DEVICE void stand_for_group(int node) const {
        for (int other = model.next_member(node); other != node; other = model.next_member(other))
            where[other].slot = DORMANT;
    }

  private:
    DEVICE i64 busiest(const Team& team) const {
        i64 work = 0;
        ROLLED for (int slot = part.first_slot + team.rank; slot < part.last_slot; slot += team.size)
            work = max_of(work, work_of(model, routes[slot]));
        return team.max(work);
    }

    DEVICE void toggle(int request, Totals& rise) const {
        if (request < 0) return rise.add(Totals::of_unserved(model, -request), -1);
        rise.add(Totals::of_unserved(model, request));
        where[request].slot = LEFT_OUT;
        if (model.partner(request)) where[model.partner(request)].slot = LEFT_OUT;
    }
};

// Each array has a row for each island. gpuopt/search/routes/plans.py allocates them.
RECORD Plans {
    int* genes;  // between epochs
    int* record_genes;
    int* best_genes;  // with the problem's own numbers
    Score* best_scores;
    Island* island_rows;
    Part* part_rows;
    int* idle;
    Stop* stops;
    Head* heads;
    Tail* tails;
    Peaks* peaks;
    Route* routes;
    Whereabouts* where;
    int* members;
    i64* absences;
    int islands;
    int parts;  // the most on an island
    int max_slots;
    int max_stops;

    DEVICE Plan plan(const Model& model, int island, int part = 0) const {
        const i64 index = i64(island) * parts + part;
        return {model,
                part,
                island_rows[island],
                part_rows[index],
                row(idle, index, model.types + 1),
                Track{stops, heads, tails, peaks} + i64(island) * max_stops,
                row(routes, island, max_slots),
                row(where, island, model.nodes()),
                row(members, island, model.n),
                row(absences, island, model.nodes())};
    }

    DEVICE Ranked<Score> best(Team team) const {
        return least(team, islands, [&](int island) { return best_scores[island]; });
    }
};
