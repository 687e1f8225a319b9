// Local search of long symmetric tours, where one team to a tour would leave most of a GPU idle. A sweep takes all
// cities in a few rounds. In a round many teams look for a move from each city in the tour as it stands, and then a
// team to each tour makes all those that still fit.
#include "search/tours/population.cuh"

constexpr int GROUP_SLOTS = 32;  // the slots of one team

// What a round finds, in a slot for each city that it looks at.
RECORD Moves {
    unsigned char* asleep;  // for each city of each tour, its don't-look bit
    Flip* move_flips;       // depth + 1 to a slot
    int* move_sizes;        // how many of them; 0 for no move
    Cost* move_gains;
    int groups;  // of slots, to a tour
    int depth;

    DEVICE Flip* journal(int slot) const { return row(move_flips, slot, depth + 1); }
};

// Note the first move of each lane's city, which is -1 for none, in that lane's slot. Cities differ widely in their
// number of branches, so the lanes share those evenly. Says whether this lane's city has a move.
DEVICE bool find_moves(Team team, const Model& model, const Candidates& lists, const Tour& tour, const Moves& moves,
                       int first_slot, int city) {
    const auto probe_at = [&](int from, int way) { return Probe<Distances>(model.distance, lists, tour, from, way); };
    const int backwards = city < 0 ? 0 : probe_at(city, -1).branches();
    int left = city < 0 ? 0 : backwards + probe_at(city, 1).branches();
    int next = -backwards;  // the branches that go forwards count from 0
    bool moved = false;
    ROLLED while (team.any(left)) {
        const int upto = team.scan(left), first_lane = upto - left, owner = owner_of(team, upto, team.rank);
        const int turn = team.rank - team.broadcast(first_lane, owner);
        const int branch = team.broadcast(next, owner) + turn, before = team.broadcast(backwards, owner);
        const bool busy = turn < team.broadcast(left, owner);
        Probe<Distances> probe = probe_at(max_of(team.broadcast(city, owner), 0), branch < 0 ? -1 : 1);
        const Cost gain = busy ? probe.search(branch < 0 ? branch + before : branch, moves.depth) : 0;
        const u64 found = team.ballot(gain > 0);
        const auto found_among = [&](int first, int count) {
            return count && (found >> first & ((1ull << count) - 1));
        };
        if (gain > 0 && !found_among(team.rank - turn, turn)) {
            ROLLED for (int j = 0; j < probe.flips; ++j)
                moves.journal(first_slot + owner)[j] = probe.noted(j);
            moves.move_sizes[first_slot + owner] = probe.flips;
            moves.move_gains[first_slot + owner] = gain;
        }
        const int tried = clamp(team.size - first_lane, 0, left);
        moved |= found_among(first_lane, tried);
        next += tried;
        left = moved ? 0 : left - tried;
    }
    return moved;
}

// A round's cities lie well apart in the guide, so that few of their moves clash.
RESIDENT_WARPS(24)
KERNEL void tours_probe(Team team, int group, Model model, Candidates lists, Tours tours, Moves moves, int round,
                        int rounds) {
    const int n = model.space.n, t = group / moves.groups;
    unsigned char* asleep = row(moves.asleep, t, n);
    ROLLED for (int base = 0; base < GROUP_SLOTS; base += team.size) {
        const int index = (group % moves.groups * GROUP_SLOTS + base + team.rank) * rounds + round;
        const int city = index < n && !asleep[lists.guide[index]] ? lists.guide[index] : -1;
        const int first_slot = group * GROUP_SLOTS + base;
        if (find_moves(team, model, lists, tours.at(t, n), moves, first_slot, city)) continue;
        moves.move_sizes[first_slot + team.rank] = 0;
        if (city >= 0) asleep[city] = 1;
    }
}

KERNEL void tours_commit(Team team, int t, Model model, Tours tours, Moves moves) {
    const int n = model.space.n, slots = moves.groups * GROUP_SLOTS;
    Tour tour = tours.at(t, n);
    unsigned char* asleep = row(moves.asleep, t, n);
    Cost gain = 0;
    ROLLED for (int base = t * slots; base < (t + 1) * slots; base += team.size) {
        const int size = moves.move_sizes[base + team.rank];
        for (u32 found = team.ballot(size); found; found &= found - 1) {
            const int slot = base + lowest_bit(found), flips = team.broadcast(size, lowest_bit(found));
            const Flip* journal = moves.journal(slot);
            if (!tour.replay(team, journal, 0, flips)) continue;
            gain += moves.move_gains[slot];
            ROLLED for (int j = 0; j < flips && team.rank == 0; ++j) {
                const Flip flip = journal[j];
                asleep[flip.before] = asleep[flip.first] = asleep[flip.last] = asleep[flip.after] = 0;
            }
        }
    }
    store(team, tours.best_scores[t].cost, tours.best_scores[t].cost - gain);
    CHECK(team, tours.best_scores[t].cost == model.evaluate(team, tour.order).cost);
}
