// A model that draws random numbers has a `salt`. Its draws depend on the seed, the genes and the salt alone, so a
// method gets fresh noise at the same point by evaluating it with another salt.
#include "core/random.cuh"

template <class M, class = void>
constexpr bool is_noisy = false;

template <class M>
constexpr bool is_noisy<M, decltype(void(&M::salt))> = true;

template <class M>
DEVICE decltype(auto) salted(const M& model, u64 salt) {
    if constexpr (is_noisy<M>) {
        M copy = model;
        copy.salt = salt;
        return copy;
    } else {
        return model;
    }
}
