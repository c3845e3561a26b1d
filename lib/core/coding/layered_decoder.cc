#include "coding/layered_decoder.h"

#define HWY_TARGET_INCLUDE "coding/layered_decoder.cc"
#include "support/for_each_target.h"

#include <algorithm>
#include <optional>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

constexpr int kWidest = 32;
constexpr int kMostPitch = 384;
using SoftTag = hn::CappedTag<Soft, kWidest>;
using Vector = hn::Vec<SoftTag>;
constexpr int kWidth = static_cast<int>(hn::MaxLanes(SoftTag()));

/// max(a - b, 0), for a and b that are not negative.
HWY_INLINE Vector less_or_zero(Vector a, Vector b)
{
    const hn::RebindToUnsigned<SoftTag> tag;
    return hn::BitCast(SoftTag(), hn::SaturatedSub(hn::BitCast(tag, a), hn::BitCast(tag, b)));
}

// f(x) = (kReach - x)^2 / 256 up to x = kReach, in units of kUnit. At 0 that is 0.65, for log 2.
// Near the threshold, 58 or 70 lose a third more blocks.
constexpr Soft kReach = 63;

HWY_INLINE Vector box_plus(Vector a, Vector b)
{
    const Vector reach = hn::Set(SoftTag(), kReach);
    const Vector low = hn::Min(a, b);
    const Vector high = hn::Max(a, b);
    const Vector near = less_or_zero(reach, high - low);
    const Vector far = less_or_zero(reach, hn::SaturatedAdd(high, low));
    return less_or_zero(low, hn::ShiftRight<8>((near - far) * (near + far)));
}

/// The same without f(a + b), for sizes that are not the least of their check. No more blocks are
/// lost.
HWY_INLINE Vector rough_box_plus(Vector a, Vector b)
{
    const Vector low = hn::Min(a, b);
    const Vector near = less_or_zero(hn::Set(SoftTag(), kReach), hn::Max(a, b) - low);
    return less_or_zero(low, hn::ShiftRight<8>(near * near));
}

/// -x where `sign` is negative.
HWY_INLINE Vector flipped(Vector x, Vector sign)
{
    const Vector flip = hn::ShiftRight<15>(sign);
    return hn::Xor(x, flip) - flip;
}

HWY_INLINE Soft* column_of(const LayeredDecoder::Plan& plan, Soft* columns, int column)
{
    return columns + std::ptrdiff_t{2} * plan.pitch * column;
}

/// What the checks of one row have been told so far.
struct Checks {
    alignas(64) Soft least[kMostPitch];  ///< the least size
    alignas(64) Soft others[kMostPitch]; ///< all the other sizes, combined
    alignas(64) Soft parity[kMostPitch]; ///< in the sign bit
};

/// Tells the checks of kEdges columns. Stores are what limits the speed, hence several at once.
/// Afterwards, a message's place holds what the bit has told the check.
template <int kEdges, bool kFirst>
HWY_INLINE void listen(const LayeredDecoder::Plan& plan, const LayeredDecoder::Access* edges,
                       Soft* columns, Soft* messages, Checks& checks)
{
    const SoftTag tag;
    const std::ptrdiff_t pitch = plan.pitch;
    const Soft* beliefs[kEdges];
    for (int i = 0; i < kEdges; ++i) {
        beliefs[i] = column_of(plan, columns, edges[i].column) + edges[i].offset;
    }
    // Two vectors hide each other's latency.
    constexpr int kAbreast = std::min(kWidest / kWidth, 2);
#pragma GCC unroll 1
    for (int first = 0, lifting = plan.lifting; first < lifting; first += kAbreast * kWidth) {
        Vector least[kAbreast];
        Vector others[kAbreast];
        Vector parity[kAbreast];
        for (int v = 0, z = first; v < kAbreast; ++v, z += kWidth) {
            least[v] = kFirst ? hn::Zero(tag) : hn::Load(tag, checks.least + z);
            others[v] = kFirst ? hn::Zero(tag) : hn::Load(tag, checks.others + z);
            parity[v] = kFirst ? hn::Zero(tag) : hn::Load(tag, checks.parity + z);
        }
        Vector larger[kEdges][kAbreast];
#pragma GCC unroll 4
        for (int i = 0; i < kEdges; ++i) {
#pragma GCC unroll 2
            for (int v = 0, z = first; v < kAbreast; ++v, z += kWidth) {
                Soft* message = messages + i * pitch + z;
                const Vector told = hn::LoadU(tag, beliefs[i] + z) - hn::Load(tag, message);
                hn::Store(told, tag, message);
                parity[v] = hn::Xor(parity[v], told);
                const Vector size = hn::Abs(told);
                larger[i][v] = hn::Max(least[v], size);
                least[v] = kFirst && i == 0 ? size : hn::Min(least[v], size);
            }
        }
#pragma GCC unroll 2
        for (int v = 0, z = first; v < kAbreast; ++v, z += kWidth) {
            if constexpr (kFirst) {
                others[v] = hn::Min(larger[1][v], hn::Set(tag, kMostFromCheck));
                for (int i = 2; i < kEdges; ++i) {
                    others[v] = rough_box_plus(others[v], larger[i][v]);
                }
            } else { // as a tree, which is sooner done than a chain
                others[v] = rough_box_plus(rough_box_plus(others[v], larger[0][v]),
                                           rough_box_plus(larger[1][v], larger[2][v]));
            }
            hn::Store(least[v], tag, checks.least + z);
            hn::Store(others[v], tag, checks.others + z);
            hn::Store(parity[v], tag, checks.parity + z);
        }
    }
}

HWY_INLINE void update_row(const LayeredDecoder::Plan& plan, const LayeredDecoder::Access* edges,
                           int degree, Soft* columns, Soft* messages)
{
    const SoftTag tag;
    const int lifting = plan.lifting;
    const std::ptrdiff_t pitch = plan.pitch;
    const int last = (lifting - 1) / kWidth * kWidth;
    Checks checks;
    int done = 2 + (degree - 2) % 3;
    if (done == 2) {
        listen<2, true>(plan, edges, columns, messages, checks);
    } else if (done == 3) {
        listen<3, true>(plan, edges, columns, messages, checks);
    } else {
        listen<4, true>(plan, edges, columns, messages, checks);
    }
    for (; done < degree; done += 3) {
        listen<3, false>(plan, edges + done, columns, messages + done * pitch, checks);
    }
    // The two answers of each check, with the sign that they have for a bit that says 0.
    alignas(64) Soft common[kMostPitch];
    for (int z = 0; z <= last; z += kWidth) {
        const Vector others = hn::Load(tag, checks.others + z);
        const Vector parity = hn::Load(tag, checks.parity + z);
        hn::Store(flipped(box_plus(others, hn::Load(tag, checks.least + z)), parity), tag,
                  common + z);
        hn::Store(flipped(others, parity), tag, checks.others + z);
    }
    for (int i = 0; i < degree; ++i) {
        Soft* beliefs = column_of(plan, columns, edges[i].column);
        Soft* message = messages + i * pitch;
        const auto answer = [&](int z, Soft* out) HWY_ATTR {
            const Vector told = hn::Load(tag, message + z);
            const Vector reply =
                flipped(hn::IfThenElse(hn::Eq(hn::Abs(told), hn::Load(tag, checks.least + z)),
                                       hn::Load(tag, checks.others + z), hn::Load(tag, common + z)),
                        told);
            hn::Store(reply, tag, message + z);
            hn::StoreU(told + reply, tag, out + z);
        };
        // Downwards, so that the second copy overwrites what a last, partial vector spills.
        const int split = edges[i].first_read / kWidth * kWidth;
#pragma GCC unroll 1
        for (int z = last; z >= 0; z -= kWidth) {
            answer(z, beliefs + (z < split ? lifting : 0));
        }
#pragma GCC unroll 1
        for (int z = split; z < edges[i].last_read; z += kWidth) {
            hn::StoreU(hn::Load(tag, beliefs + z), tag, beliefs + lifting + z);
        }
    }
}

/// A belief of exactly zero is no decision, so that silence does not pass for the word of zeros.
HWY_INLINE bool core_holds(const LayeredDecoder::Plan& plan, Soft* columns)
{
    const SoftTag tag;
    for (const auto& row : plan.core) {
        for (int z = 0; z < plan.lifting; z += kWidth) {
            Vector parity = hn::Zero(tag);
            Vector least = hn::Set(tag, 1);
            for (const LayeredDecoder::Access& edge : row) {
                const Vector belief =
                    hn::LoadU(tag, column_of(plan, columns, edge.column) + edge.offset + z);
                parity = hn::Xor(parity, belief);
                least = hn::Min(least, hn::Abs(belief));
            }
            const auto fails = hn::Lt(hn::Or(parity, least - hn::Set(tag, 1)), hn::Zero(tag));
            if (!hn::AllFalse(tag, hn::And(fails, hn::FirstN(tag, plan.lifting - z)))) {
                return false;
            }
        }
    }
    return true;
}

bool iterate_layers(const LayeredDecoder::Plan& plan, Soft* columns, Soft* messages)
{
    std::ptrdiff_t edge = 0;
    for (const int degree : plan.degrees) {
        update_row(plan, &plan.edges[edge], degree, columns, messages + edge * plan.pitch);
        edge += degree;
    }
    return core_holds(plan, columns);
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{
namespace
{

int pitch_for(int lifting)
{
    return (lifting + HWY_NAMESPACE::kWidest - 1) / HWY_NAMESPACE::kWidest * HWY_NAMESPACE::kWidest;
}

/// A row with two unsent columns learns nothing until others have filled one in, and a short row
/// learns more than a long one.
std::vector<CheckRow> in_best_order(std::vector<CheckRow> rows)
{
    const auto rank = [](const CheckRow& row) {
        return std::pair(row[1].column < LiftedGraph::kPunctured, row.size());
    };
    std::stable_sort(rows.begin(), rows.end(),
                     [&](const CheckRow& a, const CheckRow& b) { return rank(a) < rank(b); });
    return rows;
}

} // namespace

LayeredDecoder::LayeredDecoder(const LiftedGraph& graph)
    : plan_{graph.lifting(), pitch_for(graph.lifting()), {}, {}, {}}, rest_(graph.columns()),
      columns_(std::size_t{2} * plan_.pitch * graph.columns())
{
    const std::vector<CheckRow> rows = in_best_order(graph.rows());
    for (const CheckRow& row : rows) {
        for (const Edge& edge : row) {
            rest_[edge.column] = edge.shift;
        }
    }
    std::vector<int> rotations = rest_;
    const auto access = [&](const Edge& edge) {
        return Access{edge.column,
                      (edge.shift - rotations[edge.column] + plan_.lifting) % plan_.lifting};
    };
    for (const CheckRow& row : rows) {
        plan_.degrees.push_back(static_cast<int>(row.size()));
        for (const Edge& edge : row) {
            plan_.edges.push_back(access(edge));
            rotations[edge.column] = edge.shift;
        }
    }
    // The core's columns are read at any offset between iterations, and the others at 0.
    const int core_columns = graph.info_columns() + LiftedGraph::kCoreRows;
    std::vector<std::optional<int>> next(graph.columns());
    for (auto edge = plan_.edges.rbegin(); edge != plan_.edges.rend(); ++edge) {
        std::optional<int>& offset = next[edge->column];
        edge->first_read = offset.value_or(0);
        edge->last_read = offset.value_or(edge->column < core_columns ? plan_.lifting : 0);
        offset = edge->offset;
    }
    for (int row = 0; row < LiftedGraph::kCoreRows; ++row) {
        const CheckRow& edges = graph.rows()[row];
        std::transform(edges.begin(), edges.end(), std::back_inserter(plan_.core.emplace_back()),
                       access);
    }
}

bool LayeredDecoder::run(Soft* beliefs, Soft* messages, int& iterations)
{
    const std::ptrdiff_t size = plan_.lifting;
    const auto count = static_cast<std::ptrdiff_t>(rest_.size());
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        const Soft* in = beliefs + i * size;
        Soft* out = columns_.get() + 2 * i * plan_.pitch;
        std::copy_n(in, rest_[i], std::copy_n(in, size, std::copy(in + rest_[i], in + size, out)));
    }
    bool holds = false;
    for (; iterations > 0 && !holds; --iterations) {
        holds = HRISOTFS_KERNEL(iterate_layers)(plan_, columns_.get(), messages);
    }
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        std::copy_n(columns_.get() + 2 * i * plan_.pitch + (size - rest_[i]) % size, size,
                    beliefs + i * size);
    }
    return holds;
}

} // namespace hrisotfs
#endif
