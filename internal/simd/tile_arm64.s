#include "textflag.h"

// One row of a, at the given register, times the panel's row in V16-V19.
#define ROW(at, a, c0, c1, c2, c3) \
	VLD1R (at), [a.D2]; ADD R3, at; \
	VFMLA V16.D2, a.D2, c0.D2; VFMLA V17.D2, a.D2, c1.D2; VFMLA V18.D2, a.D2, c2.D2; VFMLA V19.D2, a.D2, c3.D2

// tileNEON adds a·b to a 4×8 block of c, as tileGo does. The rows of a are at R1 and R7-R9, those of c at R5
// and R10-R12.
TEXT ·tileNEON(SB), NOSPLIT, $0-56
	MOVD depth+0(FP), R0
	MOVD a+8(FP), R1
	MOVD aRow+16(FP), R2
	MOVD aCol+24(FP), R3
	MOVD b+32(FP), R4
	MOVD c+40(FP), R5
	MOVD cRow+48(FP), R6
	LSL  $3, R3
	ADD  R2<<3, R1, R7
	ADD  R2<<3, R7, R8
	ADD  R2<<3, R8, R9
	ADD  R6<<3, R5, R10
	ADD  R6<<3, R10, R11
	ADD  R6<<3, R11, R12
	VLD1 (R5), [V0.D2, V1.D2, V2.D2, V3.D2]
	VLD1 (R10), [V4.D2, V5.D2, V6.D2, V7.D2]
	VLD1 (R11), [V8.D2, V9.D2, V10.D2, V11.D2]
	VLD1 (R12), [V12.D2, V13.D2, V14.D2, V15.D2]

loop:
	VLD1.P 64(R4), [V16.D2, V17.D2, V18.D2, V19.D2]
	ROW(R1, V20, V0, V1, V2, V3)
	ROW(R7, V21, V4, V5, V6, V7)
	ROW(R8, V22, V8, V9, V10, V11)
	ROW(R9, V23, V12, V13, V14, V15)
	SUB    $1, R0
	CBNZ   R0, loop

	VST1 [V0.D2, V1.D2, V2.D2, V3.D2], (R5)
	VST1 [V4.D2, V5.D2, V6.D2, V7.D2], (R10)
	VST1 [V8.D2, V9.D2, V10.D2, V11.D2], (R11)
	VST1 [V12.D2, V13.D2, V14.D2, V15.D2], (R12)
	RET
