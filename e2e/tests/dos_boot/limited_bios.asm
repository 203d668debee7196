; A floppy's boot sector that takes one way of reading away from the BIOS, and then boots the
; hard disk. Define REFUSED and ALSO_REFUSED as the functions of INT 13h that are to fail.

        cpu 8086
        org 0

HOME            equ 0x9000
DISK_VECTOR     equ 0x13 * 4

        cld
        mov ax, 0x07c0
        mov ds, ax
        mov ax, HOME
        mov es, ax
        xor si, si
        xor di, di
        mov cx, 256
        rep movsw
        jmp HOME:moved

moved:  xor bx, bx
        mov ds, bx
        mov es, bx
        mov bh, 0x7c
        mov ax, 0x0201
        mov cx, 1
        mov dx, 0x0080
        int 0x13

        mov ax, handler
        xchg ax, [DISK_VECTOR]
        mov [cs:real], ax
        mov ax, cs
        xchg ax, [DISK_VECTOR + 2]
        mov [cs:real + 2], ax
        xor dl, dl                      ; As DOSBox does, it does not say which drive it booted.
        jmp 0:0x7c00

handler:
        cmp ah, REFUSED
        je .refuse
        cmp ah, ALSO_REFUSED
        je .refuse
        jmp far [cs:real]
.refuse:
        mov ah, 1
        stc
        retf 2

real:   dd 0

        times 510 - ($ - $$) db 0
        dw 0xaa55
