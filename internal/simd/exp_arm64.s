#include "textflag.h"

// Go's assembler lacks these vector instructions. The arguments are register numbers: d = n op m, on two doubles.
#define FMAX2D(m, n, d) WORD $(0x4E60F400 | m<<16 | n<<5 | d)
#define FMIN2D(m, n, d) WORD $(0x4EE0F400 | m<<16 | n<<5 | d)
#define FSUB2D(m, n, d) WORD $(0x4EE0D400 | m<<16 | n<<5 | d)

// V16-V31 = expConstants, from R3.
#define CONSTANTS \
	VLD4R.P 32(R3), [V16.D2, V17.D2, V18.D2, V19.D2]; VLD4R.P 32(R3), [V20.D2, V21.D2, V22.D2, V23.D2]; \
	VLD4R.P 32(R3), [V24.D2, V25.D2, V26.D2, V27.D2]; VLD4R (R3), [V28.D2, V29.D2, V30.D2, V31.D2]

// Two steps of Horner's rule on both halves: V4 and V5 hold the polynomials of V0 and V1.
#define HORNER(first, second) \
	VMOV first.B16, V6.B16; VMOV first.B16, V7.B16; VFMLA V0.D2, V4.D2, V6.D2; VFMLA V1.D2, V5.D2, V7.D2; \
	VMOV second.B16, V4.B16; VMOV second.B16, V5.B16; VFMLA V0.D2, V6.D2, V4.D2; VFMLA V1.D2, V7.D2, V5.D2

// V4, V5 = exp of V0, V1. V0 and V1 become r; V2 and V3 move n into the exponent field.
#define EXP \
	FMAX2D(16, 0, 0); FMAX2D(16, 1, 1); FMIN2D(17, 0, 0); FMIN2D(17, 1, 1); \
	VMOV V19.B16, V2.B16; VMOV V19.B16, V3.B16; VFMLA V18.D2, V0.D2, V2.D2; VFMLA V18.D2, V1.D2, V3.D2; \
	FSUB2D(19, 2, 6); FSUB2D(19, 3, 7); VFMLS V20.D2, V6.D2, V0.D2; VFMLS V20.D2, V7.D2, V1.D2; \
	VMOV V22.B16, V4.B16; VMOV V22.B16, V5.B16; VFMLA V0.D2, V21.D2, V4.D2; VFMLA V1.D2, V21.D2, V5.D2; \
	HORNER(V23, V24); HORNER(V25, V26); HORNER(V27, V28); HORNER(V29, V30); HORNER(V31, V31); \
	VSHL $52, V2.D2, V2.D2; VSHL $52, V3.D2, V3.D2; VADD V2.D2, V4.D2, V4.D2; VADD V3.D2, V5.D2, V5.D2

TEXT ·expNEON(SB), NOSPLIT, $0-24
	MOVD x+0(FP), R0
	MOVD n+8(FP), R2
	MOVD constants+16(FP), R3
	CONSTANTS

loop:
	VLD1   (R0), [V0.D2, V1.D2]
	EXP
	VST1.P [V4.D2, V5.D2], 32(R0)
	SUB    $4, R2
	CBNZ   R2, loop
	RET

TEXT ·expDotNEON(SB), NOSPLIT, $0-40
	MOVD x+0(FP), R0
	MOVD w+8(FP), R1
	MOVD n+16(FP), R2
	MOVD constants+24(FP), R3
	CONSTANTS
	VEOR V8.B16, V8.B16, V8.B16

loop:
	VLD1.P 32(R0), [V0.D2, V1.D2]
	EXP
	VLD1.P 32(R1), [V0.D2, V1.D2]
	VFMLA  V0.D2, V4.D2, V8.D2
	VFMLA  V1.D2, V5.D2, V8.D2
	SUB    $4, R2
	CBNZ   R2, loop
	VDUP   V8.D[1], V9.D2
	FADDD  F9, F8
	FMOVD  F8, ret+32(FP)
	RET
