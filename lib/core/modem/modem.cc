#include <hrisotfs/modem.h>

#include "modem/doppler_transform.h"
#include "modem/for_modulation.h"
#include "modem/pilot_plane.h"

#include <array>

namespace hrisotfs
{

struct Modem::State {
    explicit State(const Waveform& wf)
        : waveform(wf), symbols(pilot_plane(wf)), time(empty_grid(wf)), received(empty_grid(wf)),
          to_time(wf.doppler_bins(), DopplerTransform::kToTime),
          to_grid(wf.doppler_bins(), DopplerTransform::kToGrid)
    {
        for (std::size_t i = 0; i < wf.levels().size(); ++i) {
            level_of_label[i ^ (i >> 1)] = wf.levels()[i];
        }
        for (int m = 0; m < wf.delay_bins(); ++m) {
            for (int k = 0; k < wf.doppler_bins(); ++k) {
                if (wf.is_data(k, m)) {
                    data_cells.push_back(symbols.at(m, k));
                }
            }
        }
    }

    template <int kBits>
    void map(const std::uint8_t* bits)
    {
        constexpr int kAxisBits = (kBits + 1) / 2;
        const std::uint8_t* flips = waveform.scrambler().data();
        for (float* cell : data_cells) {
            for (int axis = 0; axis < kBits / kAxisBits; ++axis) {
                unsigned label = 0;
                for (int i = 0; i < kAxisBits; ++i) {
                    label = label << 1U | ((*bits++ ^ *flips++) & 1U);
                }
                cell[std::ptrdiff_t{axis} * kGroup] = level_of_label[label];
            }
        }
    }

    Waveform waveform;
    Plane symbols;
    Plane time;
    Plane received;
    DopplerTransform to_time;
    DopplerTransform to_grid;
    std::array<float, 8> level_of_label{};
    std::vector<float*> data_cells;
};

Modem::Modem(const Waveform& waveform) : state_(std::make_unique<State>(waveform)) {}
Modem::~Modem() = default;

void Modem::modulate(const std::uint8_t* bits, Sample* out)
{
    const auto map = HRISOTFS_FOR_MODULATION(&State::map, state_->waveform.bits_per_symbol());
    (*state_.*map)(bits);
    state_->to_time(state_->symbols, state_->time);
    state_->time.store(out);
}

void Modem::modulate_segment(int block, const std::uint8_t* bits, Sample* out)
{
    const Waveform& waveform = state_->waveform;
    const int cp = waveform.cp_length();
    const int absorbed = waveform.reflect_start(block) - waveform.segment_start(block);
    const int period = static_cast<int>(waveform.training().size());
    for (int n = 0; n < absorbed; ++n) {
        out[n] = waveform.training()[(n + period - cp % period) % period];
    }
    const std::vector<Sample>& sync = waveform.sync_sequence();
    for (int n = 0; n < waveform.sync_length(); ++n) {
        out[absorbed + n] = sync[n % sync.size()];
    }
    Sample* body = out + waveform.block_start(block) - waveform.segment_start(block);
    modulate(bits, body);
    std::copy_n(body + waveform.block_length() - cp, cp, body - cp);
    std::fill_n(body + waveform.block_length(), waveform.guard_length(), Sample{});
}

void Modem::demodulate(const Sample* in, Sample* grid)
{
    state_->time.load(in);
    state_->to_grid(state_->time, state_->received);
    state_->received.store(grid);
}

} // namespace hrisotfs
