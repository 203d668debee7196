; The code of a master boot record. It starts the first sector of the active partition.
;
; That sector is entered at 0000:7C00, with the BIOS's drive in DL and its entry at DS:SI.
;
; code.rs has what `nasm mbr.asm` makes of this. Locks pin those bytes.

        cpu 8086
        org 0x0600

%include "disk.inc"

LOADED_AT       equ 0x7c00
TABLE           equ $$ + 446
ENTRIES         equ 4
ENTRY_BYTES     equ 16
ENTRY_SECTOR    equ 8
ACTIVE          equ 0x80

start:  cld
        xor ax, ax
        mov ds, ax
        mov es, ax
        mov bp, LOADED_AT
        cli
        mov ss, ax
        lea sp, [bp - DISK_VARIABLES]
        sti

        ; Make room for the partition's sector.
        mov si, bp
        mov di, $$
        mov cx, 512 / 2
        rep movsw
        jmp 0:moved

        ; DOSBox and some old BIOSes leave DL at 0 when they boot the first hard disk.
moved:  or dl, FIRST_HARD_DRIVE
        mov cx, 63
        mov ax, 16
        open_disk

        mov si, TABLE
        mov cx, ENTRIES
.entry: cmp byte [si], ACTIVE
        je .active
        add si, ENTRY_BYTES
        loop .entry
        jmp short fail

.active:
        mov ax, LOADED_AT / 16
        mov es, ax
        mov ax, [si + ENTRY_SECTOR]
        mov dx, [si + ENTRY_SECTOR + 2]
        call read_sector
        cmp word [LOADED_AT + 510], 0xaa55
        jne fail

        mov dl, [drive]
        jmp 0:LOADED_AT

        define_fail
        define_read_sector

message:
        db "No partition boots", 0
