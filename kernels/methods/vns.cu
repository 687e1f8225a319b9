// Variable neighbourhood search, a team to each chain. A step prices one move, or evaluates one shaken solution.
//
// The lanes price the moves of consecutive steps, and the first that is taken up ends the round. Those before it
// changed nothing, so this is exactly the sequential search.
#include "search/local/chain.cuh"

RECORD Descent {
    const int* kinds;  // of each neighbourhood
    const i64* sizes;  // its moves, or the tries that are drawn from it
    int count;
    bool steepest;
    bool sampled;
    int shakes;  // levels; with none, the descent goes round for ever
    int reach;   // the most random moves in a shake
    i64 epoch;
    i64* courses;
    Score* marks;  // two for each chain: its best before this descent, and the best move of this scan
};

// Where a chain stands. It is read from and written to `courses`.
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

// The sizes from 1 to `reach` are cut into one block for each level, the later blocks longer by one.
DEVICE int shake_size(const Descent& descent, int level, Random random) {
    const int length = descent.reach / descent.shakes, shorter = descent.shakes - descent.reach % descent.shakes;
    return level * length + max_of(level - shorter, 0) + 1 + random.below(length + (level >= shorter));
}

// From the best solution. For a vector, each move relabels another variable.
DEVICE bool shake(Team team, Walk& walk, const Descent& descent, int level, Random random) {
    walk.save_best(team);
    walk.now.load(team, walk.best_genes);
    const int n = walk.now.n;
    for (int left = shake_size(descent, level, random.fork(-1)), d = 0; left > 0; ++d) {
        if (random.fork(d).below(n - d) >= left) continue;
        walk.now.apply(team, walk.now.draw(descent.kinds[0], d, random.fork(d).skip(1), 0));
        --left;
    }
    return walk.reopen(team, random.key);
}

RESIDENT_WARPS(16)
KERNEL void vns_walk(Team team, int c, Model model, Pricing pricing, u64 seed, Span span, Chains chains,
                     double* ledgers, Descent descent) {
    Walk walk(team, c, model, pricing, span, chains, ledgers);
    Course at = reinterpret_cast<Course*>(descent.courses)[c];
    Score incumbent = descent.marks[2 * c], bar = descent.marks[2 * c + 1];
    const Random stream = Random(seed).fork(c);
    const int lane = walk.own_lane(team);
    for (i64 step = span.first; step < span.last;) {
        if (step % descent.epoch == 0) walk.refresh(team);
        if (at.quiet >= descent.count && descent.shakes) {
            const int level = walk.best < incumbent ? 0 : int(at.level + 1) % descent.shakes;
            incumbent = walk.best;
            if (!shake(team, walk, descent, level, stream.fork(step++))) return;
            walk.note_score();
            at = {0, at.cursor, 0, 0, 0, 0, level, at.descents + 1};
            continue;
        }
        const int kind = descent.kinds[at.neighbourhood];
        const i64 size = descent.sizes[at.neighbourhood];
        const bool closing = at.tried >= size;  // a steepest scan now makes its best move
        const int lanes = closing ? 1
                                  : walk.busy_lanes(step, min_of(min_of(span.last, step + size - at.tried),
                                                                 (step / descent.epoch + 1) * descent.epoch));
        const i64 own_step = closing ? at.chosen - 1 : step + lane,
                  index = (closing ? at.chosen_cursor : at.cursor + lane) % size;
        const Random random = stream.fork(own_step);
        const Step move = descent.sampled ? walk.now.draw(kind, index, random, 1) : walk.now.nth(kind, index, random);
        Score priced;
        if (!walk.price(team, move, lane < lanes, CONSTRAINTS ? infinity() : 0, stream.fork(step + lane).key, priced))
            return;
        CHECK(team, lane >= lanes || walk.is_right(move, priced, 0));
        const bool scanning = descent.steepest && !closing;
        const u32 gains =
            team.ballot(lane < lanes && !walk.now.stays(move) && priced < (scanning && at.chosen ? bar : walk.score));
        const int first = gains ? lowest_bit(gains) : lanes - 1;
        if (gains && scanning)
            bar = team.broadcast(priced, first), at.chosen = step + first + 1, at.chosen_cursor = at.cursor + first;
        step += first + 1, at.tried += first + 1, at.cursor += first + 1;
        if (gains && !scanning) {
            walk.make(team, first, move, priced);
            at.tried = at.quiet = at.chosen = 0;
        } else if (closing || (at.tried >= size && !at.chosen)) {
            at.neighbourhood = (at.neighbourhood + 1) % descent.count, at.tried = at.chosen = 0, at.quiet += 1;
        }
    }
    walk.put_down(team, c, chains);
    if (team.rank != 0) return;
    reinterpret_cast<Course*>(descent.courses)[c] = at;
    descent.marks[2 * c] = incumbent, descent.marks[2 * c + 1] = bar;
}
