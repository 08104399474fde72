// A frame of 8 MB, which is never touched. Go itself would put so large a variable on the heap.
TEXT ·growStack(SB), 0, $8388608-0
	RET
