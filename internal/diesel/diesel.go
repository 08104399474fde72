// Package diesel has what noxd assumes of the fuel.
package diesel

// KgPerLitre is the middle of diesel's usual range. Fuel is a few per cent of the exhaust, so it hardly matters.
const KgPerLitre = 0.835
