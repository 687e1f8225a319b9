// An island's solution, laid out for one epoch. Each route has a slot with room to grow, so that teams can change
// different routes at the same time.
//
// The first slots hold an empty route of each vehicle type, against which a new route is priced. The rest are shared
// out among the parts, each of which also gets some that are empty.
#include "methods/sisr/penalties.cuh"

constexpr int LEFT_OUT = -1;   // the slot of a customer that is in no route
constexpr int ELSEWHERE = -2;  // and of a depot, or a customer of another part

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
    Score record;  // the best of this epoch
};

struct Island {
    float multiples[STEERED_RULES];  // of each rule's base penalty
    int streaks[STEERED_RULES];      // the epochs in a row that have ended with it broken
    Penalties penalties;
    int most_routes;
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
            return own[k].size && own[k].slot != dissolved && wanted(track.stops[own[k].first + 1].node) ? own[k].size
                                                                                                         : 0;
        };
        int count = running_sum<int>(team, part.last_slot - part.first_slot, size_of, [&](int k, int end) {
            const int size = size_of(k);
            const Stop* stops = track.stops + own[k].first + 1;
        ROLLED for (int p = 1; p < size; ++p)
                genes[end - size + p] = model.gene_of(stops[p].node);
            if (size) genes[end - size] = model.first_gene_of(stops[0].node, own[k].type);
        });
        if (!UNSERVED || count == part.size) return count;
        const auto stops_of = [&](int k) {
            const int node = member(k), slot = where[node].slot;
            const bool absent = (slot == LEFT_OUT || slot == dissolved) && model.partner(node) >= 0 && wanted(node);
            return absent ? model.stops_in(node) : 0;
        };
        return count + running_sum<int>(team, part.size, stops_of, [&](int k, int end) {
                   const int size = stops_of(k);
                   if (size) genes[count + end - size] = model.first_gene_of(member(k), model.types);
                   if (size == 2) genes[count + end - 1] = model.gene_of(model.partner(member(k)));
               });
    }

    // Note the part as it stands in the island's row of `record_genes`, if it is the best of this epoch.
    DEVICE void keep_record(Team team, int* record_genes) const {
        const Score score = part.totals.score(model);
        if (!(score < part.record)) return;
        save(team, record_genes + part.first_member, [](int) { return true; });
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
                if (node >= model.depots) where[node].slot = route.slot, where[node].position = p;
            }
            team.sync();
            summarise(team, model, track + route.first, route, 1, route.size);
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
            atomic_add(&part.totals.cost, rise.cost);
            atomic_add(&part.totals.excess, rise.excess);
            atomic_add(&part.totals.missing, rise.missing);
            atomic_add(&part.totals.routes, rise.routes);
            atomic_add(&part.totals.served, rise.served);
        }
        team.sync();
    }

  private:
    DEVICE void toggle(int request, Totals& rise) const {
        if (request < 0) return rise.add(Totals::of_unserved(model, -request), -1);
        rise.add(Totals::of_unserved(model, request));
        where[request].slot = LEFT_OUT;
        if (model.partner(request)) where[model.partner(request)].slot = LEFT_OUT;
    }
};

// Each array has a row for each island. gpuopt/search/routes/plans.py allocates them, and knows the structures' sizes.
RECORD Plans {
    int* genes;  // between epochs
    int* record_genes;
    int* best_genes;  // with the problem's own numbers
    Score* best_scores;
    int* island_rows;
    i64* part_rows;
    int* idle;
    i64* stops;
    i64* heads;
    i64* tails;
    i64* peaks;
    i64* routes;
    int* where;
    int* members;
    i64* absences;
    int islands;
    int parts;  // the most on an island
    int most_slots;
    int most_stops;

    DEVICE Plan plan(const Model& model, int island, int part = 0) const {
        const i64 index = i64(island) * parts + part;
        const Track track{reinterpret_cast<Stop*>(stops), reinterpret_cast<Head*>(heads),
                          reinterpret_cast<Tail*>(tails), reinterpret_cast<Peaks*>(peaks)};
        return {model,
                part,
                reinterpret_cast<Island*>(island_rows)[island],
                reinterpret_cast<Part*>(part_rows)[index],
                row(idle, index, model.types + 1),
                track + i64(island) * most_stops,
                row(reinterpret_cast<Route*>(routes), island, most_slots),
                row(reinterpret_cast<Whereabouts*>(where), island, model.nodes()),
                row(members, island, model.n),
                row(absences, island, model.nodes())};
    }

    DEVICE Ranked<Score> best(Team team) const {
        return least(team, islands, [&](int island) { return best_scores[island]; });
    }
};

static_assert(sizeof(Island) == 4 * 12 && sizeof(Part) == 8 * 9 && sizeof(Route) == 8 * (7 + DIMENSIONS) &&
                  sizeof(Stop) == 2 * sizeof(Length) && sizeof(Head) == 8 * 4 && sizeof(Tail) == 8 * 4,
              "the host has other sizes");
