/** Has a document for each dead letter that was sent again, under the letter's id. */
export const RESUBMITTED = "resubmitted";
