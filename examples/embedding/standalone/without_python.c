/* The mean power of a wind turbine, from 100,000 evenly spaced levels of the wind's law. */
#include <stdio.h>

#include "wind.h"

int main(void)
{
    const int n = 100000;
    double total = 0;
    for (int i = 0; i < n; i++) {
        double speed = wind_ppf((i + 0.5) / n); /* or a uniform from your own generator */
        double share = speed < 12 ? speed / 12 : 1;
        total += speed < 25 ? share * share * share : 0;
    }
    printf("%.3f of the rated power\n", total / n);
    return 0;
}
