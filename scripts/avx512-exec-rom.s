# Firmware for scripts/avx512-exec: a 64 KiB ROM that takes the place of BIOS
# and boot loader. Bochs preloads the kernel and the initramfs into RAM; this
# code switches to protected mode and jumps to the kernel's PVH entry point.
#
# Given with --defsym: ENTRY, LOAD_START, INITRD_START, INITRD_SIZE, RAM_SIZE.
# The kernel command line comes from the file "cmdline" on the include path.

	.set	ROM, 0xf0000		# where the ROM appears below 1 MiB
	.set	INFO, 0x8000		# where the boot information is copied to

	.code16
start:
	cli
	cld
	lgdtl	%cs:gdt_pointer - start
	mov	$0x11, %eax		# protected mode, caches on
	mov	%eax, %cr0
	ljmpl	$8, $ROM + protected - start

	.code32
protected:
	mov	$16, %eax
	mov	%eax, %ds
	mov	%eax, %es
	mov	%eax, %ss

	# Bochs 2.7 reads a RAM image into consecutive host blocks but maps only
	# the first one. The others are handed out in order of first access, so
	# the image must be walked before any other RAM is touched.
	mov	$LOAD_START, %esi
1:	mov	(%esi), %eax
	add	$4096, %esi
	cmp	$INITRD_START + INITRD_SIZE + 4096, %esi
	jb	1b

	mov	$ROM + info - start, %esi
	mov	$INFO, %edi
	mov	$info_end - info, %ecx
	rep movsb

	mov	$INFO, %ebx
	mov	$ENTRY, %eax
	jmp	*%eax

	.balign	8
gdt:
	.quad	0
	.quad	0x00cf9b000000ffff	# flat 32-bit code
	.quad	0x00cf93000000ffff	# flat data
gdt_pointer:
	.word	gdt_pointer - gdt - 1
	.long	ROM + gdt - start

	.balign	8
info:					# struct hvm_start_info
	.long	0x336ec578, 1, 0, 1	# magic, version, flags, module count
	.quad	INFO + module - info
	.quad	INFO + cmdline - info
	.quad	0			# no ACPI tables
	.quad	INFO + memory_map - info
	.long	2, 0			# memory map entries, reserved
module:
	.quad	INITRD_START, INITRD_SIZE, 0, 0
memory_map:				# address, size, type (1 is RAM)
	.quad	0, 0x9f000, 1
	.quad	0x100000, RAM_SIZE - 0x100000, 1
cmdline:
	.incbin	"cmdline"
	.byte	0
info_end:

	.org	0xfff0			# reset vector
	.code16
	ljmp	$ROM >> 4, $0
	.org	0x10000
