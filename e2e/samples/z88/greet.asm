; z80asm greet.asm -o greet.epr
hot_key:  equ 'W'
son:      equ 0
son_bank: equ 0
card_id:  equ $5301

        org $c000
        include "card.inc"
name:   db "Greet", 0
name_end:
        db $ff
message: db " Hello from Oldstock", 0
        include "popdown.inc"
