; A stand-in for KERNEL.SYS. It checks how it was started and that it was loaded whole,
; and then ends QEMU with its verdict.
;
; Define DRIVE and HIDDEN as the boot sector should give them. body.bin, of BODY_BYTES, follows
; the code, and SUM is its checksum.

        cpu 8086
        org 0

EXIT_PORT       equ 0xf4
CODE_BYTES      equ 512

%macro expect 3
        mov al, %3
        cmp %1, %2
        jne verdict
%endmacro

        call entered
entered:
        pop cx
        expect cx, entered, 2
        mov cx, cs
        expect cx, 0x0060, 2

        expect bl, DRIVE, 3
        expect dl, DRIVE, 3

        mov cx, ds
        mov dx, ss
        expect cx, dx, 4
        expect word [ds:bp + 510], 0xaa55, 4
        expect word [ds:bp + 0x1c], HIDDEN, 4
        mov al, 4
        cmp sp, bp
        ja verdict

        ; The rotation makes the sum depend on the order of the sectors.
        mov dx, cs
        add dx, CODE_BYTES / 16
        mov di, BODY_BYTES / 16
        xor bx, bx
        cld
.paragraph:
        mov ds, dx
        xor si, si
        mov cx, 8
.word:  lodsw
        rol bx, 1
        add bx, ax
        loop .word
        inc dx
        dec di
        jnz .paragraph
        expect bx, SUM, 5

        mov al, 1
verdict:
        out EXIT_PORT, al
        hlt

        times CODE_BYTES - ($ - $$) db 0
        incbin "body.bin"
