⍎(0=⎕nc'pkg∆manager')/'''This needs the package manager.'' ◊ →'

pkg∆copy 'base.apl'
