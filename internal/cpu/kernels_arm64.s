// The NEON kernels. table_arm64.go declares them and deals with partial vectors.
// V0 to V3 hold a step's values, V4 to V15 are scratch, and the rest live across a loop.

#include "textflag.h"
#include "neon_arm64.h"

#define CONSTANT(bits, to) MOVW $bits, R9; VDUP R9, to.S4
#define LOAD4(at) VLD1.P 64(at), [V0.S4, V1.S4, V2.S4, V3.S4]
#define STORE4(at) VST1.P [V0.S4, V1.S4, V2.S4, V3.S4], 64(at)
#define EACH(step) step(0); step(1); step(2); step(3)

// SWEEP runs four on each 16 of the R2 values at R1, then one on each 4 of the rest.
#define SWEEP(four, one) \
many: \
	CMP $16, R2; BLT few; LOAD4(R1); four; SUB $16, R2; B many; \
few: \
	CBZ R2, done; VLD1.P 16(R1), [V0.S4]; one; SUB $4, R2; B few; \
done:

// BLOCKS runs body on each 16 of R2 values.
#define BLOCKS(body) \
next: \
	CBZ R2, done; body; SUB $16, R2; B next; \
done:

// MASS adds the floors of four weights to the 64-bit lanes of V30 and V31.
#define MASS(v) \
	fcvtlD(4+v, v); fcvtl2D(8+v, v); fcvtzuD(4+v, 4+v); fcvtzuD(8+v, 8+v); \
	addD(30, 30, 4+v); addD(31, 31, 8+v)
#define NO_MASS zero(30); zero(31)
#define TOTAL_MASS addD(30, 30, 31); addpD(30, 30)

// FMAX and FMIN pass NaN on, which is how a row's top reports one.
#define HIGH(v) fmax(16+v, 16+v, v)
#define BOTH(v) HIGH(v); fmin(20+v, 20+v, v)
#define FROM_NEG_INF(v) mov(16+v, 24)
#define FROM_ZERO(v) zero(16+v); zero(20+v)
#define FOLD(op, v) op(v, v, v+1); op(v+2, v+2, v+3); op(v, v, v+2)

TEXT ·topNEON(SB), NOSPLIT, $0-28
	MOVD row_base+0(FP), R1
	MOVD row_len+8(FP), R2
	CONSTANT(0xff800000, V24)
	EACH(FROM_NEG_INF)
	SWEEP(EACH(HIGH), HIGH(0))
	FOLD(fmax, 16)
	fmaxv(16, 16)
	FMOVS F16, ret+24(FP)
	RET

TEXT ·extremesNEON(SB), NOSPLIT, $0-32
	MOVD row_base+0(FP), R1
	MOVD row_len+8(FP), R2
	EACH(FROM_ZERO)
	SWEEP(EACH(BOTH), BOTH(0))
	FOLD(fmax, 16)
	FOLD(fmin, 20)
	fmaxv(16, 16)
	fminv(20, 20)
	FMOVS F20, low+24(FP)
	FMOVS F16, high+28(FP)
	RET

#define ABOVE(v) fcmge(v, v, 16); sub(17, 17, v); and(v, v, 12+v); MASS(v)
#define ABOVE4 VLD1.P 64(R3), [V12.S4, V13.S4, V14.S4, V15.S4]; EACH(ABOVE)
#define ABOVE1 VLD1.P 16(R3), [V12.S4]; ABOVE(0)

TEXT ·sumFromNEON(SB), NOSPLIT, $0-72
	MOVD keys_base+0(FP), R1
	MOVD keys_len+8(FP), R2
	MOVD weights_base+24(FP), R3
	MOVWU bar+48(FP), R9
	VDUP R9, V16.S4
	zero(17)
	NO_MASS
	SWEEP(ABOVE4, ABOVE1)
	TOTAL_MASS
	addv(17, 17)
	FMOVD F30, above+56(FP)
	FMOVD F17, count+64(FP)
	RET

// EXP follows scores.Exp2, a step at a time over all the vectors so that they overlap.
// The polynomial goes back and forth between v and 12+v, as FMLA adds to its destination.
#define REDUCE(v) fsub(v, v, 16); fmul(v, v, 17); fmax(v, v, 18); frintm(4+v, v); fsub(8+v, v, 4+v)
#define TERM4(v) mov(v, 24); fmla(v, 25, 8+v)
#define TERM3(v) mov(12+v, 23); fmla(12+v, v, 8+v)
#define TERM2(v) mov(v, 22); fmla(v, 12+v, 8+v)
#define TERM1(v) mov(12+v, 21); fmla(12+v, v, 8+v)
#define TERM0(v) mov(v, 20); fmla(v, 12+v, 8+v)
#define SCALE(v) fcvtzs(4+v, 4+v); shl(4+v, 4+v, 23); add(v, v, 4+v)
#define EXP4 \
	EACH(REDUCE); EACH(TERM4); EACH(TERM3); EACH(TERM2); EACH(TERM1); EACH(TERM0); EACH(SCALE); \
	STORE4(R0); EACH(MASS)
#define EXP1 \
	REDUCE(0); TERM4(0); TERM3(0); TERM2(0); TERM1(0); TERM0(0); SCALE(0); \
	VST1.P [V0.S4], 16(R0); MASS(0)

TEXT ·weighExpNEON(SB), NOSPLIT, $0-64
	MOVD dst_base+0(FP), R0
	MOVD values_base+24(FP), R1
	MOVD values_len+32(FP), R2
	MOVWU top+48(FP), R9
	VDUP R9, V16.S4
	MOVWU scale+52(FP), R9
	VDUP R9, V17.S4
	MOVWU ·minExponent(SB), R9
	VDUP R9, V18.S4
	MOVD $·expCoefficients(SB), R3
	VLD4R.P 16(R3), [V20.S4, V21.S4, V22.S4, V23.S4]
	VLD2R (R3), [V24.S4, V25.S4]
	NO_MASS
	SWEEP(EXP4, EXP1)
	TOTAL_MASS
	FMOVD F30, sum+56(FP)
	RET

#define DIRECT(v) fmul(v, v, 16)
#define DIRECT4 EACH(DIRECT); STORE4(R0); EACH(MASS)
#define DIRECT1 DIRECT(0); VST1.P [V0.S4], 16(R0); MASS(0)

TEXT ·weighDirectNEON(SB), NOSPLIT, $0-56
	MOVD dst_base+0(FP), R0
	MOVD values_base+24(FP), R1
	MOVD values_len+32(FP), R2
	CONSTANT(0x53800000, V16) // scores.One
	NO_MASS
	SWEEP(DIRECT4, DIRECT1)
	TOTAL_MASS
	FMOVD F30, sum+48(FP)
	RET

#define FROM_CUT(v) fcmge(4+v, v, 24); and(v, v, 4+v); fadd(16+v, 16+v, v); sub(20+v, 20+v, 4+v)
#define FROM_CUT4 LOAD4(R1); EACH(FROM_CUT)

TEXT ·massFromNEON(SB), NOSPLIT, $0-48
	MOVD weights_base+0(FP), R1
	MOVD weights_len+8(FP), R2
	MOVWU cut+24(FP), R9
	VDUP R9, V24.S4
	EACH(FROM_ZERO)
	BLOCKS(FROM_CUT4)
	FOLD(fadd, 16)
	faddp(16, 16, 16)
	faddp(16, 16, 16)
	FOLD(add, 20)
	addv(20, 20)
	FMOVS F16, mass+32(FP)
	FMOVD F20, count+40(FP)
	RET

TEXT ·findNEON(SB), NOSPLIT, $0-40
	MOVD  weights_base+0(FP), R1
	MOVD  weights_len+8(FP), R2
	FMOVS cut+24(FP), F24
	MOVD  ZR, R0

run:
	CMP    R2, R0
	BEQ    found
	VLD1.P 64(R1), [V16.S4, V17.S4, V18.S4, V19.S4]
	LOAD4(R1); EACH(HIGH)
	LOAD4(R1); EACH(HIGH)
	LOAD4(R1); EACH(HIGH)
	FOLD(fmax, 16)
	fmaxv(16, 16)
	FCMPS  F24, F16
	BGE    found
	ADD    $64, R0
	B      run

found:
	MOVD R0, ret+32(FP)
	RET

// CHOOSE turns a comparison into four bits, which pick an entry of setLanes, at R3.
#define CHOOSE(v) \
	fcmge(4, v, 16); fcmgt(5, 17, v); and(4, 4, 5); and(4, 4, 18); addv(4, 4); \
	FMOVS F4, R5; ADD R5<<5, R3, R5; VLD1 (R5), [V6.S4]; add(6, 6, 19); add(19, 19, 20); \
	ADD R4<<2, R0, R6; VST1 [V6.S4], (R6); MOVWU 16(R5), R5; ADD R5, R4
#define CHOOSE4 LOAD4(R1); EACH(CHOOSE)

TEXT ·betweenNEON(SB), NOSPLIT, $0-64
	MOVD  dst_base+0(FP), R0
	MOVD  weights_base+24(FP), R1
	MOVD  weights_len+32(FP), R2
	MOVWU low+48(FP), R9
	VDUP R9, V16.S4
	MOVWU high+52(FP), R9
	VDUP R9, V17.S4
	VMOVQ $0x200000001, $0x800000004, V18
	zero(19)
	CONSTANT(4, V20)
	MOVD  $·setLanes(SB), R3
	MOVD  ZR, R4
	BLOCKS(CHOOSE4)
	MOVD  R4, ret+56(FP)
	RET

#define COUNT(v) fcmgt(4+v, 24, v); sub(16+v, 16+v, 4+v)

TEXT ·countGreaterNEON(SB), NOSPLIT, $0-48
	MOVD dst_base+0(FP), R0
	MOVD keys_base+24(FP), R1
	MOVD keys_len+32(FP), R2
	MOVD R1, R3
	ADD  R2<<2, R1, R4

block:
	CMP  R4, R1
	BHS  done
	LOAD4(R1)
	EACH(FROM_ZERO)
	MOVD R3, R5

other:
	VLD1R.P 4(R5), [V24.S4]
	EACH(COUNT)
	CMP     R4, R5
	BLO     other
	VST1.P  [V16.S4, V17.S4, V18.S4, V19.S4], 64(R0)
	B       block

done:
	RET

// LOG follows scores.Log2, with the exponent in V4, s in V5 and s² in V6.
#define LOG(v) \
	fcmgt(7, 16, v); fmul(4, v, 17); bit(v, 4, 7); and(7, 7, 18); \
	ushr(4, v, 23); sub(4, 4, 19); sub(4, 4, 7); scvtf(4, 4); \
	and(6, v, 25); orr(6, 6, 26); fsub(5, 6, 26); fadd(6, 6, 26); fdiv(5, 5, 6); fmul(6, 5, 5); \
	mov(7, 23); fmla(7, 24, 6); mov(8, 22); fmla(8, 7, 6); \
	mov(7, 21); fmla(7, 8, 6); mov(8, 20); fmla(8, 7, 6); \
	fmla(4, 8, 5); fcmeq(7, v, 27); bit(4, 28, 7); mov(v, 4)
#define LOG4 LOAD4(R1); EACH(LOG); STORE4(R0)

TEXT ·log2NEON(SB), NOSPLIT, $0-48
	MOVD dst_base+0(FP), R0
	MOVD dst_len+8(FP), R2
	MOVD src_base+24(FP), R1
	CONSTANT(0x00800000, V16) // 2^-126
	CONSTANT(0x4b800000, V17) // 2^24
	CONSTANT(24, V18)
	CONSTANT(127, V19)
	MOVD $·logCoefficients(SB), R3
	VLD4R.P 16(R3), [V20.S4, V21.S4, V22.S4, V23.S4]
	VLD1R (R3), [V24.S4]
	CONSTANT(0x007fffff, V25)
	CONSTANT(0x3f800000, V26) // 1
	zero(27)
	CONSTANT(0xff800000, V28) // −inf
	BLOCKS(LOG4)
	RET

#define HALVES(low, high) \
	VLD1.P 32(R1), [V4.H8, V5.H8]; low(0, 4); high(1, 4); low(2, 5); high(3, 5); STORE4(R0)

TEXT ·fromFloat16NEON(SB), NOSPLIT, $0-48
	MOVD dst_base+0(FP), R0
	MOVD dst_len+8(FP), R2
	MOVD src_base+24(FP), R1
	BLOCKS(HALVES(fcvtlH, fcvtl2H))
	RET

TEXT ·fromBFloat16NEON(SB), NOSPLIT, $0-48
	MOVD dst_base+0(FP), R0
	MOVD dst_len+8(FP), R2
	MOVD src_base+24(FP), R1
	BLOCKS(HALVES(shllH, shll2H))
	RET

#define NARROW(v) VLD1.P 32(R1), [V4.D2, V5.D2]; fcvtnD(v, 4); fcvtn2D(v, 5)
#define NARROW4 EACH(NARROW); STORE4(R0)

TEXT ·fromFloat64NEON(SB), NOSPLIT, $0-48
	MOVD dst_base+0(FP), R0
	MOVD dst_len+8(FP), R2
	MOVD src_base+24(FP), R1
	BLOCKS(NARROW4)
	RET
