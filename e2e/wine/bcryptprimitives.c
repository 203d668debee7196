/* Rust's standard library asks bcryptprimitives.dll for random bytes. Wine 8 lacks it, so this stands in. */

#include <windows.h>
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T length)
{
    return length <= MAXDWORD && RtlGenRandom(bytes, (ULONG)length);
}
