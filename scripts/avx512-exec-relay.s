# Guest program for scripts/avx512-exec: copies stdin to the parallel port at
# I/O address PORT (given with --defsym), which Bochs appends to a host file.
# Unlike a serial port, it has no baud rate to wait for.

	.set	SIZE, 4096
	.lcomm	buffer, SIZE

	.globl	_start
_start:
	mov	$173, %eax		# ioperm(PORT, 3, 1)
	mov	$PORT, %edi
	mov	$3, %esi
	mov	$1, %edx
	syscall
	test	%eax, %eax
	jnz	exit

read:
	xor	%eax, %eax		# read(0, buffer, SIZE)
	xor	%edi, %edi
	mov	$buffer, %esi
	mov	$SIZE, %edx
	syscall
	test	%eax, %eax
	jle	exit

	mov	%eax, %ecx
1:	mov	$PORT, %dx
	outsb
	mov	$PORT + 2, %dx		# control register: pulse the strobe line
	mov	$0x0d, %al
	out	%al, %dx
	mov	$0x0c, %al
	out	%al, %dx
	loop	1b
	jmp	read

exit:
	neg	%eax			# exit(errno)
	mov	%eax, %edi
	mov	$60, %eax
	syscall
