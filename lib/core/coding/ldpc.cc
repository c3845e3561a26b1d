#include "coding/header.h"
#include "coding/layout.h"
#include "support/checks.h"

namespace hrisotfs
{
namespace
{

void encode_block(const Ldpc::Layout& layout, const std::uint8_t* info, std::uint8_t* bits)
{
    const int count = layout.info_bits();
    std::vector<std::uint8_t> message(count + Crc24::kBits);
    std::transform(info, info + count, message.begin(), [](std::uint8_t bit) { return bit & 1U; });
    kBlockCrc.append(message.data(), count);
    std::vector<std::uint8_t> word(layout.graph.length());
    const std::ptrdiff_t order = layout.waveform.bits_per_symbol();
    for (std::ptrdiff_t index = 0; index < layout.codewords; ++index) {
        std::copy_n(message.begin() + index * layout.share(), layout.share(), word.begin());
        if (layout.codewords > 1) {
            kCodewordCrc.append(word.data(), layout.share());
        }
        layout.graph.encode(word.data());
        for (const auto [in_word, in_block, length] : layout.stretches[index]) {
            const std::uint8_t* from = word.data() + in_word;
            for (int i = 0; i < length; ++i) {
                bits[in_block + i * order] = from[i];
            }
        }
    }
}

} // namespace

Ldpc::Ldpc(const Waveform& waveform, const CodeSettings& settings)
    : layout_(std::make_shared<Layout>(waveform, settings))
{
}

const Waveform& Ldpc::waveform() const { return layout_->waveform; }
const CodeSettings& Ldpc::settings() const { return layout_->settings; }
int Ldpc::info_bits() const { return layout_->info_bits(); }
int Ldpc::codewords() const { return layout_->codewords; }

int Ldpc::group_at(int first, int blocks) const
{
    if (!settings().interleave_blocks) {
        return 1;
    }
    // A long frame is cut into the fewest groups, of about one size.
    const int left = waveform().blocks_per_frame() - first % waveform().blocks_per_frame();
    const int groups = (left + kMostInterleaved - 1) / kMostInterleaved;
    return std::min((left + groups - 1) / groups, blocks - first);
}

void Ldpc::encode(const std::uint8_t* info, int blocks, std::uint8_t* bits) const
{
    const std::ptrdiff_t width = waveform().bits_per_block();
    std::vector<std::uint8_t> plain;
    for (int first = 0, count = 0; first < blocks; first += count, bits += count * width) {
        count = group_at(first, blocks);
        plain.resize(count > 1 ? count * width : 0);
        for (int block = 0; block < count; ++block, info += info_bits()) {
            encode_block(*layout_, info, (count > 1 ? plain.data() : bits) + block * width);
            if (settings().header) {
                write_header(Header::of(*this, block, count), waveform(), bits + block * width);
            }
        }
        if (count > 1) {
            interleave_blocks(*layout_, count, false, plain.data(), bits);
        }
    }
}

void Ldpc::decode(const float* llr, int blocks, int iterations, std::uint8_t* info, bool* ok) const
{
    require_range("iterations", iterations, 1, 1000);
    const std::ptrdiff_t width = waveform().bits_per_block();
    LdpcDecoder decoder(*this);
    std::vector<float> plain;
    for (int first = 0, count = 0; first < blocks; first += count, llr += count * width) {
        count = group_at(first, blocks);
        if (count > 1) {
            plain.resize(count * width);
            interleave_blocks(*layout_, count, true, llr, plain.data());
        }
        for (int block = 0; block < count; ++block, info += info_bits()) {
            decoder.reset();
            *ok++ = decoder.decode((count > 1 ? plain.data() : llr) + block * width, iterations);
            decoder.info(info);
        }
    }
}

} // namespace hrisotfs
