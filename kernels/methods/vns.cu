// Variable neighbourhood search, a team to each chain. A step prices one move, or evaluates one shaken solution.
#include "search/local/chain.cuh"

// Where a chain stands.
struct Course {
    i64 neighbourhood;
    i64 cursor;  // the next move
    i64 tried;   // since the last gain
    i64 quiet;   // neighbourhoods in a row that gave none
    i64 chosen;  // one more than the step at which a steepest scan met its best move, or 0
    i64 chosen_cursor;
    i64 level;
    i64 descents;
};

RECORD Descent {
    const Neighbourhood* neighbourhoods;
    int count;
    bool steepest;
    bool sampled;
    int shakes;  // levels; with none, the descent goes round for ever
    int reach;   // the most random moves in a shake
    Course* courses;
    Score* marks;  // two for each chain: its best before this descent, and the best move of this scan
};

namespace local {

// The sizes from 1 to `reach` are cut into one block for each level, the later blocks longer by one.
DEVICE int shake_size(const Descent& descent, int level, Random random) {
    const int length = descent.reach / descent.shakes, shorter = descent.shakes - descent.reach % descent.shakes;
    return level * length + max_of(level - shorter, 0) + 1 + random.below(length + (level >= shorter));
}

// From the best solution. For a vector, each move relabels another variable. Each part has its first neighbourhood at
// its own number.
DEVICE bool shake(Team team, Walk& walk, const Descent& descent, int level, Random random) {
    walk.save_best(team);
    walk.now.load(team, walk.best_genes);
    const int n = walk.model.space.n;
    for (int left = shake_size(descent, level, random.fork(-1)), d = 0; left > 0; ++d) {
        if (random.fork(d).below(n - d) >= left) continue;
        const Neighbourhood& from = descent.neighbourhoods[d % PARTS];
        walk.now.apply(team, walk.now.draw(from, d, random.fork(d).skip(1), 0, walk.hints()), walk.spare);
        --left;
    }
    walk.now.save(team, walk.now.genes);
    return walk.stand_at(team, walk.now.genes, random.key);
}

// Returns false if the host must evaluate first.
DEVICE bool descend(Team team, Walk& walk, const Descent& descent, Course& at, Score& incumbent, Score& bar,
                    Random stream, const Span& span) {
    const int lane = walk.own_lane(team);
    for (i64 step = span.first; step < span.last;) {
        if (at.quiet >= descent.count && descent.shakes) {
            const int level = walk.best < incumbent ? 0 : int(at.level + 1) % descent.shakes;
            incumbent = walk.best;
            if (!shake(team, walk, descent, level, stream.fork(step++))) return false;
            walk.note_score();
            at = {0, at.cursor, 0, 0, 0, 0, level, at.descents + 1};
            continue;
        }
        const Neighbourhood& from = descent.neighbourhoods[at.neighbourhood];
        const bool closing = at.tried >= from.size;  // a steepest scan now makes its best move
        const int lanes = closing ? 1 : walk.busy_lanes(step, min_of(span.last, step + from.size - at.tried));
        const i64 index = (closing ? at.chosen_cursor : at.cursor + lane) % from.size;
        const Random random = stream.fork(closing ? at.chosen - 1 : step + lane);
        Step move;
        if (lane < lanes && descent.sampled) move = walk.now.draw(from, index, random, 1, walk.hints());
        else if (lane < lanes) move = walk.now.nth(from, index, random, walk.hints());
        const bool scanning = descent.steepest && !closing;
        const Score rival = scanning && at.chosen ? bar : walk.present.score;
        const double limit = Walker::RULES ? infinity() : double(rival.cost);
        Price found;
        if (!walk.price(team, move, limit, stream.fork(step + lane).key, found)) return false;

        const u32 gains = team.ballot(!move.stays() && found.score < rival);
        const int first = gains ? lowest_bit(gains) : lanes - 1;
        const Step taken = walk.conclude(team, move, found, first, gains && !scanning, limit);
        if (gains && scanning) {
            bar = found.score;
            at.chosen = step + first + 1;
            at.chosen_cursor = at.cursor + first;
        }
        step += first + 1;
        at.tried += first + 1;
        at.cursor += first + 1;
        if (gains && !scanning) {
            walk.make(team, taken, found);
            at.tried = at.quiet = at.chosen = 0;
        } else if (closing || (at.tried >= from.size && !at.chosen)) {
            at.neighbourhood = (at.neighbourhood + 1) % descent.count;
            at.tried = at.chosen = 0;
            at.quiet += 1;
        }
    }
    return true;
}

}  // namespace local

RESIDENT_WARPS(16)
KERNEL void vns_walk(Team team, int c, Model model, Pricing pricing, u64 seed, Span span, Chains chains,
                     Descent descent) {
    local::Walk walk(team, c, model, pricing, span, chains);
    Course at = descent.courses[c];
    Score incumbent = descent.marks[2 * c], bar = descent.marks[2 * c + 1];
    if (!descend(team, walk, descent, at, incumbent, bar, Random(seed).fork(c), span)) return;
    walk.put_down(team, c, chains);
    if (team.rank != 0) return;
    descent.courses[c] = at;
    descent.marks[2 * c] = incumbent;
    descent.marks[2 * c + 1] = bar;
}
