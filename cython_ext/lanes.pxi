# A `Lanes` value holds one float for each of LANES channels, so plain arithmetic on it is SIMD:
# NEON or SSE2 with 4 lanes, AVX2 with 8, AVX-512 with 16. A compiler without vector types (MSVC) gets 1.
# Only exactly rounded operations are offered, so that every build decides alike. SSE2 has no fused
# multiply-add, so doubles stand in for it there.

cdef extern from *:
    """
    #include <math.h>
    #include <stdint.h>
    #if defined(__x86_64__) || defined(_M_X64)
    #include <immintrin.h>
    #elif defined(__aarch64__)
    #include <arm_neon.h>
    #endif

    #if defined(__GNUC__) && (defined(__x86_64__) || defined(__aarch64__)) && !defined(ONE_LANE)
      #if defined(__AVX512DQ__)
        #define LANES 16
        #define X86(op) _mm512_##op
      #elif defined(__AVX2__)
        #define LANES 8
        #define X86(op) _mm256_##op
      #else
        #define LANES 4
        #define X86(op) _mm_##op
      #endif
      typedef float Lanes __attribute__((vector_size(4 * LANES)));
      typedef int32_t Mask __attribute__((vector_size(4 * LANES)));
      typedef double Wide __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
      #define splat(x) ((float)(x) - (Lanes){0})
      #define above(a, b) ((a) > (b))
      #define at_least(a, b) ((a) >= (b))
      #define differs(a, b) ((a) != (b))
      #define only(mask, a) ((Lanes)((mask) & (Mask)(a)))
      #define magnitude(a) ((Lanes)((Mask)(a) & 0x7fffffff))
      #define centre(x, anchor) __builtin_convertvector(*(const Wide *)(x) - *(const Wide *)(anchor), Lanes)
      #if defined(__x86_64__)
        #define larger X86(max_ps)
        #define smaller X86(min_ps)
        #define root X86(sqrt_ps)
        #if LANES == 16
          #define any_lane(mask) _mm512_movepi32_mask((__m512i)(mask))
        #else
          #define any_lane(mask) X86(movemask_ps)((Lanes)(mask))
        #endif
      #else
        #define larger vmaxnmq_f32
        #define smaller vminnmq_f32
        #define root vsqrtq_f32
        #define any_lane(mask) (vmaxvq_u32((uint32x4_t)(mask)) != 0)
      #endif
      #if defined(__AVX2__)
        #define mul_add X86(fmadd_ps)
      #elif defined(__aarch64__)
        #define mul_add(a, b, c) vfmaq_f32(c, a, b)
      #else
        #define widen(a) __builtin_convertvector(a, Wide)
        #define mul_add(a, b, c) __builtin_convertvector(widen(a) * widen(b) + widen(c), Lanes)
      #endif
      #if LANES == 8
        #define pick(mask, a, b) _mm256_blendv_ps(b, a, (Lanes)(mask))
      #else
        static inline Lanes pick(Mask m, Lanes a, Lanes b) { return (Lanes)((m & (Mask)a) | (~m & (Mask)b)); }
      #endif
      #define lane(v, i) ((v)[i])
      #define prefetch(address) __builtin_prefetch(address)
    #else
      #define LANES 1
      typedef float Lanes;
      typedef int32_t Mask;
      #define splat(x) ((float)(x))
      #define above(a, b) (-(Mask)((a) > (b)))
      #define at_least(a, b) (-(Mask)((a) >= (b)))
      #define differs(a, b) (-(Mask)((a) != (b)))
      #define only(mask, a) ((mask) ? (a) : 0.0f)
      #define magnitude fabsf
      #define centre(x, anchor) ((float)(*(x) - *(anchor)))
      #define mul_add fmaf  /* Through doubles, GCC 12 would skip some of the roundings. */
      #define larger fmaxf
      #define smaller fminf
      #define root sqrtf
      #define any_lane(mask) ((mask) != 0)
      #define pick(mask, a, b) ((mask) ? (a) : (b))
      #define lane(v, i) (v)
      #define prefetch(address)
    #endif
    #define set_lane(v, i, x) (lane(v, i) = (x))
    /* Assignment would move a struct through the stack in 16-byte pieces, and each vector read from there stalls. */
    #define copy_lanes(to, from) \\
      _Pragma("GCC unroll 32") for (size_t i_ = 0; i_ < sizeof(to) / sizeof(Lanes); i_++) \\
        ((Lanes *)&(to))[i_] = ((const Lanes *)&(from))[i_]
    #define every_lane(flag) above(splat(flag), splat(0))

    /* A flat input decays into subnormal numbers, which some processors handle very slowly. */
    #if defined(__x86_64__) || defined(_M_X64)
      #define get_float_mode() _mm_getcsr()
      #define set_float_mode(mode) _mm_setcsr((unsigned)(mode))
      #define FLUSH_TO_ZERO 0x8040
    #elif defined(__GNUC__) && defined(__aarch64__)
      static inline uint64_t get_float_mode(void) { uint64_t m; __asm__ volatile("mrs %0, fpcr" : "=r"(m)); return m; }
      static inline void set_float_mode(uint64_t m) { __asm__ volatile("msr fpcr, %0" : : "r"(m) : "memory"); }
      #define FLUSH_TO_ZERO (1 << 24)
    #else
      #define get_float_mode() 0
      #define set_float_mode(mode)
      #define FLUSH_TO_ZERO 0
    #endif

    #if defined(__GNUC__) && defined(__x86_64__)
      #define cpu_has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
      #define cpu_has_avx512() __builtin_cpu_supports("avx512dq")
    #else
      #define cpu_has_avx2() 0
      #define cpu_has_avx512() 0
    #endif
    """
    ctypedef float Lanes
    ctypedef int Mask  # All bits set in the lanes where something holds.
    enum: LANES
    enum: FLUSH_TO_ZERO

    Lanes splat(float value) noexcept nogil
    Mask every_lane(bint flag) noexcept nogil
    Mask above(Lanes a, Lanes b) noexcept nogil
    Mask at_least(Lanes a, Lanes b) noexcept nogil
    Mask differs(Lanes a, Lanes b) noexcept nogil
    bint any_lane(Mask mask) noexcept nogil
    Lanes only(Mask mask, Lanes a) noexcept nogil
    Lanes pick(Mask mask, Lanes a, Lanes otherwise) noexcept nogil
    Lanes mul_add(Lanes a, Lanes b, Lanes c) noexcept nogil
    Lanes larger(Lanes a, Lanes b) noexcept nogil
    Lanes smaller(Lanes a, Lanes b) noexcept nogil
    Lanes magnitude(Lanes a) noexcept nogil
    Lanes root(Lanes a) noexcept nogil
    Lanes centre(const double *x, const double *anchor) noexcept nogil
    void copy_lanes(...) noexcept nogil
    void prefetch(const void *address) noexcept nogil
    float lane(Lanes v, int i) noexcept nogil
    void set_lane(Lanes v, int i, float value) noexcept nogil
    bint flag "lane"(Mask mask, int i) noexcept nogil
    void set_flag "set_lane"(Mask mask, int i, int bits) noexcept nogil

    unsigned long long get_float_mode() noexcept nogil
    void set_float_mode(unsigned long long mode) noexcept nogil
    bint cpu_has_avx2() noexcept nogil
    bint cpu_has_avx512() noexcept nogil


cdef inline Lanes clamp(Lanes value, Lanes low, Lanes high) noexcept nogil:
    return smaller(larger(value, low), high)


cdef inline Lanes ratio(Lanes a, Lanes b) noexcept nogil:
    """a / b for b >= 0, and 0 for 0 / 0."""
    return a / (b + splat(1e-36))


cdef inline Lanes towards(Lanes value, Lanes target, Lanes share) noexcept nogil:
    return mul_add(share, target - value, value)


cdef void wipe(Lanes *state, size_t count, Mask where) noexcept nogil:
    cdef size_t i
    for i in range(count):
        state[i] = only(~where, state[i])
