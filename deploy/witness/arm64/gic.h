// The interrupt controller, a GICv2 or a GICv3.
#pragma once

// Sends the timer's and the serial port's interrupts to this processor.
void SetUpGic(void);

// Dismisses the first pending interrupt, if there is one.
void DismissInterrupt(void);
