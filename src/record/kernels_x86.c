#include "record/kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#include "record/short_lines.h"

#define AVX2 __attribute__((target("avx2,bmi,bmi2,lzcnt,popcnt")))
#define AVX512 __attribute__((target("avx512f,avx512bw,avx512vbmi,bmi2,lzcnt")))

static gboolean has_avx2(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
}

AVX2 static inline __m256i load32(const guint8 *bytes)
{
    return _mm256_loadu_si256((const __m256i *)bytes);
}

/* The top bit of each byte, for as many bytes as are `left`. */
AVX2 static inline guint32 top_bits(__m256i bytes, gsize left)
{
    return _bzhi_u32((guint32)_mm256_movemask_epi8(bytes), (guint32)MIN(left, 32));
}

AVX2 static gboolean translate_avx2(const guint8 table[256], const guint8 *in, gsize length,
                                    guint8 *out)
{
    guint32 high = 0;
    for (gsize i = 0; i < length; i += 32) {
        __m256i bytes = load32(in + i), result = _mm256_setzero_si256();
#pragma GCC unroll 16
        for (gsize row = 0; row < 16; row++) {
            /* Saturation sets the top bit outside this row, and the shuffle gives 0 for those. */
            __m256i index = _mm256_adds_epu8(bytes, _mm256_set1_epi8(0x70));
            __m128i entries = _mm_loadu_si128((const __m128i *)(table + 16 * row));
            result |= _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(entries), index);
            bytes = _mm256_sub_epi8(bytes, _mm256_set1_epi8(16));
        }
        _mm256_storeu_si256((__m256i *)(out + i), result);
        high |= top_bits(result, length - i);
    }
    return high == 0;
}

AVX2 static gboolean all_in_set_avx2(const guint8 *in, gsize length, ByteSet set)
{
    guint32 outside = 0;
    for (gsize i = 0; i < length; i += 32) {
        __m256i bytes = load32(in + i);
        __m256i clamped = _mm256_min_epu8(_mm256_max_epu8(bytes, _mm256_set1_epi8((char)set.low)),
                                          _mm256_set1_epi8((char)set.high));
        __m256i inside = _mm256_cmpeq_epi8(bytes, clamped) |
                         _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8((char)set.extra));
        outside |= top_bits(~inside, length - i);
    }
    return outside == 0;
}

AVX2 static gsize trim_lines_avx2(const guint8 *in, gsize count, gsize width, guint8 *out)
{
    gsize total = 0;
    for (; count; count--, in += width) {
        gsize length = 0;
        for (gsize i = 0; i < width; i += 32) {
            __m256i bytes = load32(in + i);
            _mm256_storeu_si256((__m256i *)(out + total + i), bytes);
            guint32 ink = top_bits(~_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(' ')), width - i);
            length = MAX(length, (i + 32 - _lzcnt_u32(ink)) & -(gsize)(ink != 0));
        }
        out[total + length] = '\n';
        total += length + 1;
    }
    return total;
}

AVX2 static gsize find_newlines_avx2(const guint8 *in, gsize length, guint16 *offsets)
{
    __m256i newline = _mm256_set1_epi8('\n');
    gsize count = 0;
    for (gsize i = 0; i < length; i += 64) {
        guint64 found = top_bits(_mm256_cmpeq_epi8(load32(in + i), newline), 32) |
                        (guint64)top_bits(_mm256_cmpeq_epi8(load32(in + i + 32), newline), 32)
                            << 32;
        found = _bzhi_u64(found, (guint32)MIN(length - i, 64));
        guint16 *to = offsets + count;
        count += (gsize)__builtin_popcountll(found);
        /* Storing a few too many is cheaper than a branch that depends on how many there are. */
        do {
#pragma GCC unroll 6
            for (gsize j = 0; j < 6; j++, found &= found - 1)
                *to++ = (guint16)(i + _tzcnt_u64(found));
        } while (found);
    }
    return count;
}

AVX2 static gsize unpack_lines_avx2(const guint8 *in, gsize length, Buffer *out)
{
    return short_lines_unpack(in, length, out);
}

AVX2 static gsize pack_lines_avx2(const guint8 *text, gsize start, const guint16 *newlines,
                                  gsize count, gsize space, Buffer *out)
{
    return short_lines_pack(text, start, newlines, count, space, out);
}

const Kernels kernels_avx2 = {
    "avx2",          has_avx2,           translate_avx2,    all_in_set_avx2,
    trim_lines_avx2, find_newlines_avx2, unpack_lines_avx2, pack_lines_avx2};

static gboolean has_avx512(void)
{
    return has_avx2() && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vbmi");
}

AVX512 static inline __mmask64 first_bytes(gsize left)
{
    return _bzhi_u64(G_MAXUINT64, (guint32)MIN(left, 64));
}

AVX512 static gboolean translate_avx512(const guint8 table[256], const guint8 *in, gsize length,
                                        guint8 *out)
{
    __m512i first = _mm512_loadu_si512(table), second = _mm512_loadu_si512(table + 64);
    __m512i third = _mm512_loadu_si512(table + 128), fourth = _mm512_loadu_si512(table + 192);
    __mmask64 high = 0;
    for (gsize i = 0; i < length; i += 64) {
        __m512i bytes = _mm512_loadu_si512(in + i);
        __m512i result = _mm512_mask_blend_epi8(_mm512_movepi8_mask(bytes),
                                                _mm512_permutex2var_epi8(first, bytes, second),
                                                _mm512_permutex2var_epi8(third, bytes, fourth));
        _mm512_storeu_si512(out + i, result);
        high |= _mm512_movepi8_mask(result) & first_bytes(length - i);
    }
    return high == 0;
}

AVX512 static gboolean all_in_set_avx512(const guint8 *in, gsize length, ByteSet set)
{
    __m512i low = _mm512_set1_epi8((char)set.low), extra = _mm512_set1_epi8((char)set.extra);
    __m512i span = _mm512_set1_epi8((char)(set.high - set.low));
    __mmask64 outside = 0;
    for (gsize i = 0; i < length; i += 64) {
        __m512i bytes = _mm512_loadu_si512(in + i);
        __mmask64 others = _mm512_mask_cmpneq_epu8_mask(first_bytes(length - i), bytes, extra);
        outside |= _mm512_mask_cmpgt_epu8_mask(others, _mm512_sub_epi8(bytes, low), span);
    }
    return outside == 0;
}

AVX512 static gsize trim_lines_avx512(const guint8 *in, gsize count, gsize width, guint8 *out)
{
    gsize total = 0;
    for (; count; count--, in += width) {
        gsize length = 0;
        for (gsize i = 0; i < width; i += 64) {
            __m512i bytes = _mm512_loadu_si512(in + i);
            _mm512_storeu_si512(out + total + i, bytes);
            guint64 ink =
                _mm512_mask_cmpneq_epu8_mask(first_bytes(width - i), bytes, _mm512_set1_epi8(' '));
            length = MAX(length, (i + 64 - (gsize)_lzcnt_u64(ink)) & -(gsize)(ink != 0));
        }
        out[total + length] = '\n';
        total += length + 1;
    }
    return total;
}

const Kernels kernels_avx512 = {"avx512",          has_avx512,        translate_avx512,
                                all_in_set_avx512, trim_lines_avx512, find_newlines_avx2,
                                unpack_lines_avx2, pack_lines_avx2};
#endif
