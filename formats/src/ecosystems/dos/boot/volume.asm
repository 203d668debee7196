; The boot sector of a FAT12 or FAT16 volume. It starts the FreeDOS and the EDR kernel.
;
; It loads KERNEL.SYS from the root directory to 0060:0000, following the FAT, and jumps there.
; BL and DL are then the BIOS's drive, and DS:BP and SS:BP address this sector.
;
; code.rs has what `nasm volume.asm` makes of this. Locks pin those bytes.

        cpu 8086
        org 0x7c00

%include "disk.inc"

KERNEL_SEGMENT  equ 0x0060
KERNEL_LIMIT    equ KERNEL_SEGMENT + 128 * 1024 / 16

; The kernel covers the place where the BIOS loads this sector, so the sector moves above it.
HOME_SEGMENT    equ 0x1fe0
BUFFER          equ 0x7e00              ; Two sectors, of the root directory or the FAT.
BUFFER_SEGMENT  equ HOME_SEGMENT + BUFFER / 16

; The volume's parameters, which the image writer fills in.
%define cluster_sectors   bp + 0x0d
%define reserved_sectors  bp + 0x0e
%define fat_count         bp + 0x10
%define root_entries      bp + 0x11
%define fat_sectors       bp + 0x16
%define image_sectors     bp + 0x18     ; A track's.
%define image_heads       bp + 0x1a
%define hidden_sectors    bp + 0x1c
%define fat_digit         bp + 0x3a     ; The last of "FAT12" or "FAT16".

%define fat_start         bp - DISK_VARIABLES - 4
%define data_start        bp - DISK_VARIABLES - 8
%define buffered_sector   bp - DISK_VARIABLES - 10      ; Of the FAT.

ENTRY_BYTES     equ 32
ENTRY_CLUSTER   equ 0x1a

        jmp short start
        nop
        db "OLDSTOCK"
        times 0x3e - ($ - $$) db 0

start:  cld
        xor ax, ax
        mov ds, ax
        mov ax, HOME_SEGMENT
        mov es, ax
        mov bp, $$
        cli
        mov ss, ax
        lea sp, [bp - DISK_VARIABLES]
        sti

        mov si, bp
        mov di, bp
        mov cx, 512 / 2
        rep movsw
        jmp HOME_SEGMENT:moved

moved:  mov ds, ax
        mov cx, [image_sectors]
        mov ax, [image_heads]
        open_disk

        ; The FATs, the root directory and the data follow each other.
        xor si, si
        les ax, [hidden_sectors]
        mov dx, es
        add ax, [reserved_sectors]
        adc dx, si
        push dx                         ; fat_start
        push ax

        mov cl, [fat_count]             ; CH is 0, since a track has at most 63 sectors.
.fat:   add ax, [fat_sectors]
        adc dx, si
        loop .fat

        ; Every sector of the root directory is read, which leaves DX:AX at the data.
        ; SI becomes the kernel's first cluster, and stays 0 if there is no kernel.
        mov cx, [root_entries]
.sector:
        mov di, BUFFER_SEGMENT
        mov es, di
        call read_sector
        push ds
        pop es
        mov bx, BUFFER

.entry: push cx
        push si
        mov si, bx
        mov di, kernel_name
        mov cx, 11
        repe cmpsb
        pop si
        pop cx
        jne .other
        mov si, [bx + ENTRY_CLUSTER]
.other: dec cx
        add bx, ENTRY_BYTES
        cmp bh, (BUFFER + 512) / 256
        jb .entry
        test cx, cx
        jg .sector

        push dx                         ; data_start
        push ax
        push ds                         ; buffered_sector: no FAT has that many.
        mov ax, KERNEL_SEGMENT
        mov es, ax

load_cluster:
        mov ax, si
        sub ax, 2
        jb fail                         ; There is no kernel, or its chain is broken.
        mov cl, [cluster_sectors]
        xor ch, ch
        mul cx
        add ax, [data_start]
        adc dx, [data_start + 2]
.sector:
        mov bx, es
        cmp bx, KERNEL_LIMIT
        jae fail
        call read_sector
        loop .sector

        ; An entry of the FAT has three or four nibbles, and may lie across two sectors.
        mov ax, 3
        cmp byte [fat_digit], '2'
        pushf
        je .locate
        inc ax
.locate:
        mul si
        mov ch, 512 * 2 / 256           ; CL is 0 after the loop.
        div cx
        mov di, dx

        cmp ax, [buffered_sector]
        je .buffered
        mov [buffered_sector], ax
        cwd
        add ax, [fat_start]
        adc dx, [fat_start + 2]
        push es
        mov bx, BUFFER_SEGMENT
        mov es, bx
        call read_sector
        call read_sector
        pop es

.buffered:
        shr di, 1
        mov si, [BUFFER + di]
        jnc .aligned
        mov cl, 4
        shr si, cl
.aligned:
        mov ax, 0xfff8                  ; From this value on, an entry ends its chain.
        popf
        jne .compare
        mov ah, 0x0f
        and si, 0x0fff
.compare:
        cmp si, ax
        jb load_cluster

        mov dl, [drive]
        mov bl, dl
        jmp KERNEL_SEGMENT:0

        define_fail
        define_read_sector

message:
        db "Can't load "
kernel_name:
        db "KERNEL  SYS", 0

        times 510 - ($ - $$) db 0
        dw 0xaa55
