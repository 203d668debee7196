; z80asm twice.asm -o twice.epr
; A card with a package, whose call $0A doubles A.
hot_key:  equ 'Y'
son_bank: equ $3f
card_id:  equ $5302

        org $c000
        include "card.inc"
name:   db "Twice", 0
name_end:
        db $ff
message: db " Package $42 doubles a number", 0

son:    db $42, 'P', $0a
        dw inf, fine, fine, dat, exp, double
inf:    ld hl, name
        ld a, ($04d3)           ; the bank in segment 3
        ld b, a
        ld c, 1
        ld de, $0100
fine:   and a
        ret
dat:    xor a
        ld b, a
        ld c, a
        ld d, a
        ld e, a
        ret
exp:    ld a, 3                 ; RC_UNK: it needs no start at boot
        scf
        ret
double: add a, a
        jr fine
        include "popdown.inc"
