#include <hrisotfs/ldpc.h>

namespace hrisotfs
{

const std::vector<ChoiceNeed>& choice_needs()
{
    // From `benchmarks/ldpc.py needs`, on channels with echoes. One path would carry a little more.
    static const std::vector<ChoiceNeed> needs = {
        {0.48, "bpsk", "1/3"},  {0.73, "bpsk", "1/2"},  {0.80, "qpsk", "1/3"},
        {1.18, "qpsk", "1/2"},  {1.61, "qpsk", "2/3"},  {1.83, "qpsk", "3/4"},
        {2.09, "qpsk", "5/6"},  {2.29, "16qam", "1/2"}, {3.22, "16qam", "2/3"},
        {3.65, "64qam", "1/2"}, {4.08, "16qam", "5/6"}, {4.85, "64qam", "2/3"},
        {5.50, "64qam", "3/4"}, {6.12, "64qam", "5/6"},
    };
    return needs;
}

CodeChoice fastest_choice(double capacity)
{
    const ChoiceNeed* best = choice_needs().data();
    for (const ChoiceNeed& need : choice_needs()) {
        best = need.capacity <= capacity ? &need : best;
    }
    return {best->modulation, best->rate};
}

} // namespace hrisotfs
