∇z←base∆sum v
 z←+/,v
∇
