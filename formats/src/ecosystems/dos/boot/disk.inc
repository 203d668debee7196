; Reading the boot disk through the BIOS, for both boot sectors.
;
; They keep their variables below BP, on top of the stack. This file's are in the first
; DISK_VARIABLES bytes there. The file that includes it defines `fail`.

%define drive             bp - 2
%define has_lba           bp - 4        ; A byte, 0 or 1.
%define track_sectors     bp - 6
%define cylinder_sectors  bp - 8
DISK_VARIABLES equ 8

FIRST_HARD_DRIVE equ 0x80
TRIES equ 4                             ; A floppy's motor may need three to come up to speed.

; Finds out how the drive in DL is read.
; In: CX = sectors a track and AX = heads, for a floppy or a BIOS that will not say.
; Changes AX, BX, CX, DX and SI.
%macro open_disk 0
        mov [drive], dl
        mov byte [has_lba], 0

        ; Some BIOSes claim LBA for a floppy that a CD emulates, and then fail.
        cmp dl, FIRST_HARD_DRIVE
        jb %%geometry

        push ax
        push cx
        mov ah, 0x41                    ; Is there LBA?
        mov bx, 0x55aa
        int 0x13
        jc %%ask
        cmp bx, 0xaa55
        jne %%ask
        and cl, 1
        mov [has_lba], cl

        ; The BIOS may number a hard disk's heads and sectors otherwise than its image does.
%%ask:  mov ah, 0x08
        mov dl, [drive]
        int 0x13
        mov si, cx
        pop cx
        pop ax
        jc %%geometry
        mov cx, si
        and cx, 0x3f
        mov al, dh                      ; The number of the last head.
        xor ah, ah
        inc ax

%%geometry:
        mov [track_sectors], cx
        mul cx
        mov [cylinder_sectors], ax
%endmacro

; Reads the sector DX:AX to ES:0, and moves both DX:AX and ES on by a sector.
; One sector at a time never crosses a 64 KiB boundary, which a floppy's DMA cannot.
; Changes BX.
%macro define_read_sector 0
read_sector:
        push si
        push di
        push cx
        mov di, TRIES

.try:   xor bx, bx
        push bx                         ; The packet of an LBA read, from its end.
        push bx
        push dx
        push ax
        push es
        push bx
        mov cx, 1
        push cx
        mov cl, 16
        push cx
        mov si, sp

        cmp [has_lba], bl
        je .chs
        mov ah, 0x42
        jmp short .call

.chs:   div word [cylinder_sectors]
        xchg ax, dx
        div byte [track_sectors]        ; DX = cylinder, AL = head, AH = sector from 0.
        mov ch, dl
        ror dh, 1                       ; The cylinder's top two bits go above the sector.
        ror dh, 1
        mov cl, ah
        inc cx
        or cl, dh
        mov dh, al
        mov ax, 0x0201

.call:  mov dl, [drive]
        int 0x13
        jnc .read

        xor ax, ax                      ; Reset the drive.
        int 0x13
        stc

.read:  lea sp, [si + 8]                ; None of these changes the carry flag.
        pop ax
        pop dx
        pop bx
        pop bx
        jnc .next
        dec di
        jnz .try
        jmp short fail

.next:  add ax, 1
        adc dx, bx
        mov bx, es
        add bx, 512 / 16
        mov es, bx
        pop cx
        pop di
        pop si
        ret
%endmacro

; Prints the text at `message`, waits for a key, and lets the BIOS try again.
%macro define_fail 0
fail:   mov si, message
.print: lodsb
        mov ah, 0x0e
        mov bx, 7
        int 0x10
        cmp byte [si], 0
        jne .print

        xor ax, ax
        int 0x16
        int 0x19
%endmacro
