#include "textflag.h"

// negativeRootAVX2 does as negativeRootGo, on a multiple of four elements.
TEXT ·negativeRootAVX2(SB), NOSPLIT, $0-24
	MOVQ         x+0(FP), SI
	MOVQ         n+8(FP), CX
	VBROADCASTSD factor+16(FP), Y1
	VXORPD       Y2, Y2, Y2

loop:
	VMULPD  (SI), Y1, Y0
	VMAXPD  Y2, Y0, Y0
	VSQRTPD Y0, Y0
	VSUBPD  Y0, Y2, Y0
	VMOVUPD Y0, (SI)
	ADDQ    $32, SI
	SUBQ    $4, CX
	JNZ     loop
	VZEROUPPER
	RET
