/* hold FILE: keeps a file open as an emulator does, so that it can be neither replaced nor removed.
 *
 * It prints "holding", and ends with exit code 7 when its input ends.
 */

#include <stdio.h>

int main(int count, char **arguments)
{
    if (count != 2 || fopen(arguments[1], "rb") == NULL) {
        return 1;
    }

    puts("holding");
    fflush(stdout);
    while (getchar() != EOF) {
    }
    return 7;
}
